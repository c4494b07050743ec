<workflows>
  <action name="book" resource="airline">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = :item AND free > 0</sql>
    <sql>INSERT INTO booking (traveller, item) VALUES (:instance, :item)</sql>
  </action>
  <action name="release" resource="airline">
    <sql rows="1">DELETE FROM booking WHERE traveller = :instance AND item = :item</sql>
  </action>
  <!-- Fails until a test stocks 'refund'. -->
  <action name="refund" resource="airline" attempts="1">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = 'refund' AND free > 0</sql>
    <sql rows="1">DELETE FROM booking WHERE traveller = :instance AND item = :item</sql>
  </action>
  <action name="refund-patiently" resource="airline" attempts="100" backoff="2100ms">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = 'refund' AND free > 0</sql>
  </action>

  <workflow name="trip">
    <input name="traveller" default="Ada"/>
    <step name="seat" action="book" compensate="refund"><with name="item" value="seat"/></step>
    <parallel>
      <step name="room" action="book" compensate="release"><with name="item" value="room"/></step>
      <step name="spa" action="book" compensate="release" after="room">
        <with name="item" value="spa"/>
      </step>
      <alternatives vital="false">
        <step name="car" action="book" compensate="release"><with name="item" value="car"/></step>
        <step name="bike" action="book" compensate="release"><with name="item" value="bike"/></step>
      </alternatives>
    </parallel>
    <await signal="approved" sets="by"/>
  </workflow>

  <workflow name="hold">
    <step name="room" action="book" compensate="release"><with name="item" value="room"/></step>
    <await signal="paid" timeout="1s"/>
  </workflow>

  <workflow name="repay">
    <step name="seat" action="book" compensate="refund-patiently">
      <with name="item" value="seat"/>
    </step>
    <await signal="paid"/>
  </workflow>
</workflows>
