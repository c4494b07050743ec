/* Pays each salary in a parallel child. A transfer that fails is undone alone, on both banks, and
 * the others commit together.
 *
 * TENON_CONFIG must name resources "maria" and "postgres" that hold the tables of the .sql files.
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tenon.h>
#include <tenon_mariadb.h>
#include <tenon_postgresql.h>
#include <tx.h>

/* A spawned child fetches its handles itself, which waits for its turn on the connection. */
static bool post_at_maria(const char *owner, long long cents)
{
    MYSQL *bank = tenon_mariadb("maria");
    MYSQL_STMT *statement = bank != NULL ? mysql_stmt_init(bank) : NULL;
    if (statement == NULL) {
        return false;
    }
    const char *sql = "UPDATE account SET cents = cents + ? WHERE owner = ?";
    MYSQL_BIND values[] = {
        {.buffer_type = MYSQL_TYPE_LONGLONG, .buffer = &cents},
        {.buffer_type = MYSQL_TYPE_STRING, .buffer = (char *)owner, .buffer_length = strlen(owner)},
    };
    bool posted = mysql_stmt_prepare(statement, sql, strlen(sql)) == 0 &&
                  mysql_stmt_bind_param(statement, values) == 0 &&
                  mysql_stmt_execute(statement) == 0 && mysql_stmt_affected_rows(statement) == 1;
    mysql_stmt_close(statement);
    return posted;
}

static bool post_at_postgres(const char *owner, long long cents)
{
    PGconn *bank = tenon_postgresql("postgres");
    if (bank == NULL) {
        return false;
    }
    char amount[24];
    (void)snprintf(amount, sizeof amount, "%lld", cents);
    const char *values[] = {amount, owner};
    PGresult *result = PQexecParams(bank, "UPDATE account SET cents = cents + $1 WHERE owner = $2",
                                    2, NULL, values, NULL, NULL, 0);
    bool posted = strcmp(PQcmdTuples(result), "1") == 0;
    PQclear(result);
    return posted;
}

static struct salary {
    const char *employee;
    bool (*post)(const char *owner, long long cents);
    long long cents;
    tenon_sub *child;
} payroll[] = {
    {"ada", post_at_maria, 310000, NULL},
    {"ben", post_at_postgres, 250000, NULL},
    {"cleo", post_at_maria, 120000, NULL},
    {"dan", post_at_postgres, 200000, NULL}, /* has no account */
};

enum {
    EMPLOYEES = sizeof payroll / sizeof *payroll,
    LOCK_WAIT_MS = 10000
};

/* Every child goes to the employer's bank first, so they cannot deadlock over the connections. */
static int transfer(void *argument)
{
    const struct salary *salary = argument;
    bool paid = tenon_lock(salary->employee, TENON_EXCLUSIVE, LOCK_WAIT_MS) == TENON_OK &&
                post_at_maria("employer", -salary->cents) &&
                salary->post(salary->employee, salary->cents);
    return paid ? 0 : 1;
}

static bool pay_everybody(void)
{
    if (tenon_lock("payroll", TENON_EXCLUSIVE, LOCK_WAIT_MS) != TENON_OK) {
        return false;
    }
    for (size_t i = 0; i < EMPLOYEES; i++) {
        if (tenon_sub_spawn(&payroll[i].child, transfer, &payroll[i]) != TENON_OK) {
            return false;
        }
    }
    for (size_t i = 0; i < EMPLOYEES; i++) {
        bool paid = tenon_sub_join(payroll[i].child) == TENON_OK;
        printf("%s: %s\n", payroll[i].employee, paid ? "transferred" : "skipped");
    }
    return true;
}

int main(void)
{
    if (tx_open() != TX_OK || tx_begin() != TX_OK || !pay_everybody() || tx_commit() != TX_OK) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        tx_rollback();
        tx_close();
        return EXIT_FAILURE;
    }
    puts("payroll committed");
    tx_close();
    return EXIT_SUCCESS;
}
