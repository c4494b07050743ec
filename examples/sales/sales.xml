<!-- Name this file in a configuration that has a resource called "shop". -->
<workflows>
  <dataset name="items" resource="shop" table="item" key="id">
    <column name="description" on-change="accept"/>
    <column name="price" on-change="reject"/>
    <column name="stock" on-change="aware" min="0"/>
    <column name="sold" on-change="pass"/>
    <column name="region" on-change="location-time"/>
    <column name="offered_until" on-change="location-time"/>
    <query name="in-region">region = :region</query>
  </dataset>

  <dataset name="lines" resource="shop" table="order_line" key="order_id item"/>
</workflows>
