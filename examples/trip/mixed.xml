<!-- For trip-mixed: MariaDB, PostgreSQL and ODBC in one transaction. PGHOST and PGPORT name the
     hotel's server, and "cars" is a data source in odbc.ini. -->
<tenon>
  <log dir="state"/>
  <resource name="airline" driver="mariadb" socket="airline/socket" user="root" database="test"/>
  <resource name="hotel" driver="postgresql" conninfo="dbname=test user=postgres"/>
  <resource name="cars" driver="odbc" connection="DSN=cars"/>
</tenon>
