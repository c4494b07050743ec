/* A user's program, compiled as C and as C++. USE_<driver> makes it call that adapter and its
 * client library too. It commits one transaction on the MariaDB resource "shop". */
#include <stdio.h>
#include <tenon.h>
#include <tenon_adapter.h>
#include <tx.h>
#include <xa.h>

#if defined(USE_mariadb)
#include <tenon_mariadb.h>
#define WORK (mysql_query(tenon_mariadb("shop"), "INSERT INTO sale VALUES (1)") == 0)
#elif defined(USE_postgresql)
#include <tenon_postgresql.h>
#define WORK (tenon_postgresql("absent") == NULL && PQlibVersion() > 0)
#elif defined(USE_odbc)
#include <tenon_odbc.h>
#define WORK (SQLDisconnect(tenon_odbc("absent")) == SQL_INVALID_HANDLE)
#elif defined(USE_sqlite)
#include <tenon_sqlite.h>
#define WORK (tenon_sqlite("absent") == NULL && sqlite3_libversion_number() > 0)
#else
#define WORK (tx_info(NULL) == 1)
#endif

int main(void)
{
    if (tx_open() != TX_OK || tx_begin() != TX_OK || !WORK || tx_commit() != TX_OK ||
        tx_close() != TX_OK) {
        (void)fprintf(stderr, "failed: %s\n", tenon_last_error());
        return 1;
    }
    return puts(tenon_version()) < 0;
}
