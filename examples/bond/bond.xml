<workflows>
  <dataset name="accounts" resource="bank" table="account" key="id" reservations="true">
    <column name="balance" on-change="aware" min="0"/>
  </dataset>
  <dataset name="holdings" resource="bank" table="holding" key="account" reservations="true">
    <column name="bonds" on-change="aware" min="0"/>
  </dataset>

  <action name="buy">
    <change dataset="accounts" key=":account"><subtract column="balance" value=":amount"/></change>
    <change dataset="holdings" key=":account"><add column="bonds" value=":amount"/></change>
  </action>

  <!-- What bond.c does, as a workflow. -->
  <workflow name="bond">
    <input name="account"/>
    <input name="amount"/>
    <long name="order">
      <step name="freeze" action="buy"/>
      <await signal="filled" timeout="2d"/>
    </long>
  </workflow>
</workflows>
