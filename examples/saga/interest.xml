<!-- Interest for every account, in mini-batches: no lock is held for long, and a crash loses at
     most one chunk and pays nobody twice. It needs a MariaDB resource "bank" with

       CREATE TABLE account (id INTEGER PRIMARY KEY, balance DECIMAL(18, 2) NOT NULL)

     and is started by: tenon run interest rate=0.02 -->
<workflows>
  <action name="post-interest" resource="bank">
    <sql>
      SELECT MAX(id) AS upto
      FROM (SELECT id FROM account WHERE id > :last ORDER BY id LIMIT 1000) AS chunk
    </sql>
    <sql>
      UPDATE account SET balance = balance + ROUND(balance * CAST(:rate AS DECIMAL(9, 6)), 2)
      WHERE id > :last AND id &lt;= :upto
    </sql>
  </action>

  <workflow name="interest">
    <input name="rate"/>
    <batch name="accounts" action="post-interest" cursor="last" start="0" next="upto"/>
  </workflow>
</workflows>
