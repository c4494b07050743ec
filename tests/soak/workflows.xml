<workflows>
  <dataset name="backend-accounts" resource="backend" table="account" key="id" reservations="true">
    <column name="balance" on-change="aware" min="0"/>
  </dataset>
  <dataset name="partner-accounts" resource="partner" table="account" key="id" reservations="true">
    <column name="balance" on-change="aware" min="0"/>
  </dataset>

  <!-- A reserving step cannot insert an entry, so it adds to a receipt that was made for it. -->
  <dataset name="backend-receipts" resource="backend" table="receipt" key="id" reservations="true">
    <column name="amount" on-change="aware"/>
  </dataset>
  <dataset name="partner-receipts" resource="partner" table="receipt" key="id" reservations="true">
    <column name="amount" on-change="aware"/>
  </dataset>

  <action name="debit" resource="backend" timeout="2s" backoff="20ms">
    <sql rows="1">UPDATE account SET balance = balance - :amount WHERE id = :account</sql>
    <sql>INSERT INTO entry VALUES (:transfer, :part, 'done', 0 - :amount)</sql>
  </action>
  <action name="undo-debit" resource="backend" timeout="2s" backoff="20ms">
    <sql rows="1">UPDATE account SET balance = balance + :amount WHERE id = :account</sql>
    <sql>INSERT INTO entry VALUES (:transfer, :part, 'undone', :amount)</sql>
  </action>

  <action name="credit" resource="partner" timeout="2s" backoff="20ms">
    <sql rows="1">UPDATE account SET balance = balance + :amount WHERE id = :account</sql>
    <sql>INSERT INTO entry VALUES (:transfer, :part, 'done', :amount)</sql>
  </action>
  <action name="undo-credit" resource="partner" timeout="2s" backoff="20ms">
    <sql rows="1">UPDATE account SET balance = balance - :amount WHERE id = :account</sql>
    <sql>INSERT INTO entry VALUES (:transfer, :part, 'undone', 0 - :amount)</sql>
  </action>

  <action name="notify" resource="partner" timeout="2s" backoff="20ms">
    <sql>INSERT INTO entry VALUES (:transfer, 0, 'deferred', 0)</sql>
  </action>
  <action name="approve" resource="backend" timeout="2s" backoff="20ms">
    <sql rows="1">SELECT 1 WHERE :verdict = 'approved'</sql>
  </action>

  <workflow name="transfer">
    <input name="transfer"/>
    <input name="amount"/>
    <input name="first"/>
    <input name="second"/>
    <input name="verdict"/>
    <parallel>
      <step name="debit-first" action="debit" compensate="undo-debit">
        <with name="part" value="0"/><with name="account" value=":first"/>
      </step>
      <step name="credit-first" action="credit" compensate="undo-credit">
        <with name="part" value="0"/><with name="account" value=":first"/>
      </step>
    </parallel>
    <atomic>
      <step name="debit-second" action="debit" compensate="undo-debit">
        <with name="part" value="1"/><with name="account" value=":second"/>
      </step>
      <step name="credit-second" action="credit" compensate="undo-credit">
        <with name="part" value="1"/><with name="account" value=":second"/>
      </step>
    </atomic>
    <step name="approve" action="approve"/>
  </workflow>

  <workflow name="timid-transfer" on-crash="compensate">
    <input name="transfer"/>
    <input name="amount"/>
    <input name="first"/>
    <input name="second"/>
    <input name="verdict"/>
    <call workflow="transfer"/>
  </workflow>
</workflows>
