/* Funds frozen for a bond purchase. The order is placed today and the broker answers tomorrow; in
 * between the money stays in the account, where nobody else can spend it.
 *
 * Load schema.sql into a resource called "bank", add <workflows file="bond.xml"/> to the
 * configuration, and run `tenon init`. Then:
 *
 *     bond order B1 10 1000     freezes 1000 in account 10
 *     bond filled B1            buys the bonds; or
 *     bond lapsed B1            frees the money */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tenon_long.h>
#include <tx.h>

static const long TWO_DAYS_MS = 2L * 24 * 60 * 60 * 1000;

static int explain(int code)
{
    if (code != TENON_OK) {
        (void)fprintf(stderr, "bond: %s\n", tenon_last_error());
    }
    return code;
}

static int order(const char *id, const char *account, const char *amount)
{
    const tenon_edit pay = {.column = "balance", .op = TENON_SUBTRACT, .value = amount};
    const tenon_edit receive = {.column = "bonds", .op = TENON_ADD, .value = amount};
    const tenon_long_change purchase[] = {
        {.dataset = "accounts", .key = account, .edits = &pay, .edit_count = 1},
        {.dataset = "holdings", .key = account, .edits = &receive, .edit_count = 1}};
    char *left = NULL;

    int code = explain(tenon_long_begin(id, TENON_LONG_RESERVING, TWO_DAYS_MS));
    if (code != TENON_OK) {
        return code;
    }
    if ((code = explain(tenon_long_step(id, "purchase", purchase, 2))) != TENON_OK) {
        (void)explain(tenon_long_rollback(id));
        return code;
    }
    if (tenon_long_read(id, "accounts", account, "balance", &left, NULL) == TENON_OK) {
        (void)printf("%s is frozen; the purchase will leave %s\n", amount, left);
    }
    free(left);
    return TENON_OK;
}

int main(int count, char **words)
{
    const char *verb = count > 1 ? words[1] : "";
    int code = TENON_EINVAL;

    if (tx_open() != TX_OK) {
        (void)explain(TENON_ERESOURCE);
        return EXIT_FAILURE;
    }
    if (count == 5 && strcmp(verb, "order") == 0) {
        code = order(words[2], words[3], words[4]);
    } else if (count == 3 && strcmp(verb, "filled") == 0) {
        code = explain(tenon_long_commit(words[2]));
    } else if (count == 3 && strcmp(verb, "lapsed") == 0) {
        code = explain(tenon_long_rollback(words[2]));
    } else {
        (void)fputs("usage: bond order ID ACCOUNT AMOUNT | filled ID | lapsed ID\n", stderr);
    }
    (void)tx_close();
    return code == TENON_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
