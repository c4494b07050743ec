<!-- For trip: three MariaDB servers. Paths start at this file's folder. For a server on another
     machine, write host="db1" user="app" password-env="AIRLINE_PASSWORD". -->
<tenon>
  <log dir="state"/>
  <resource name="airline" driver="mariadb" socket="airline/socket" user="root" database="test"/>
  <resource name="hotel" driver="mariadb" socket="hotel/socket" user="root" database="test"/>
  <resource name="cars" driver="mariadb" socket="cars/socket" user="root" database="test"/>
</tenon>
