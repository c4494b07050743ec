<!-- The trip as a saga. Each booking commits at once and holds no lock afterwards, so the run can
     wait hours for an approval. If it cannot finish, the bookings are cancelled, last to first.
     The tables are those of ../trip/schema.sql. -->
<workflows>
  <action name="book-seat" resource="airline">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = :flight AND free > 0</sql>
    <sql>INSERT INTO booking (traveller, item) VALUES (:traveller, :flight)</sql>
  </action>
  <action name="cancel-seat" resource="airline">
    <sql rows="1">DELETE FROM booking WHERE traveller = :traveller AND item = :flight</sql>
    <sql>UPDATE stock SET free = free + 1 WHERE item = :flight</sql>
  </action>

  <action name="book-room" resource="hotel">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = :hotel AND free > 0</sql>
    <sql>INSERT INTO booking (traveller, item) VALUES (:traveller, :hotel)</sql>
  </action>
  <action name="cancel-room" resource="hotel">
    <sql rows="1">DELETE FROM booking WHERE traveller = :traveller AND item = :hotel</sql>
    <sql>UPDATE stock SET free = free + 1 WHERE item = :hotel</sql>
  </action>

  <action name="rent-car" resource="cars">
    <sql rows="1">UPDATE stock SET free = free - 1 WHERE item = :car AND free > 0</sql>
    <sql>INSERT INTO booking (traveller, item) VALUES (:traveller, :car)</sql>
  </action>
  <action name="return-car" resource="cars">
    <sql rows="1">DELETE FROM booking WHERE traveller = :traveller AND item = :car</sql>
    <sql>UPDATE stock SET free = free + 1 WHERE item = :car</sql>
  </action>

  <workflow name="trip">
    <input name="traveller"/>
    <input name="flight" default="LH400"/>
    <input name="hotel" default="Plaza"/>

    <step name="seat" action="book-seat" compensate="cancel-seat"/>
    <parallel>
      <step name="room" action="book-room" compensate="cancel-room"/>
      <alternatives vital="false">
        <step name="convertible" action="rent-car" compensate="return-car">
          <with name="car" value="convertible"/>
        </step>
        <step name="compact" action="rent-car" compensate="return-car">
          <with name="car" value="compact"/>
        </step>
      </alternatives>
    </parallel>
    <await signal="approved" timeout="2h"/>
  </workflow>
</workflows>
