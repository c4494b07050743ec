/* A salesperson's day:
 *
 *     sales out day.xml north          take the region's items along
 *     sales sell day.xml 1 saw 2       with no database: order 1 gets two saws
 *     sales in day.xml north           check in
 *
 * Each order is a unit that stands or falls as a whole, whatever becomes of the others. */
#include <stdio.h>
#include <string.h>

#include <tenon_dataset.h>
#include <tx.h>

static int take_along(tenon_checkout *day, const char *region)
{
    int code = tenon_checkout_query(day, "items", "in-region",
                                    (const char *const[]){"region", region, NULL});
    if (code == TENON_OK) {
        code = tenon_checkout_keys(day, "lines", (const char *const[]){NULL});
    }
    for (const char *item = NULL;
         code == TENON_OK && (item = tenon_checkout_next(day, "items", item)) != NULL;) {
        const char *price;
        code = tenon_checkout_get(day, "items", item, "price", &price, NULL);
        printf("%-8s %s\n", item, code == TENON_OK ? price : "?");
    }
    return code == TENON_OK ? tenon_checkout_set_kind(day, TENON_INDEPENDENT) : code;
}

static int sell(tenon_checkout *day, const char *order, const char *item, const char *quantity)
{
    const char *price;
    char line[100];

    int code = tenon_checkout_get(day, "items", item, "price", &price, NULL);
    if (code != TENON_OK) {
        return code;
    }
    const tenon_edit goods[] = {{.column = "stock", .op = TENON_SUBTRACT, .value = quantity},
                                {.column = "sold", .op = TENON_ADD, .value = quantity}};
    const tenon_edit paper[] = {{.column = "quantity", .value = quantity},
                                {.column = "price", .value = price}};
    (void)snprintf(line, sizeof line, "%s,%s", order, item);

    /* An order that has lines already has its unit. Any other failure shows in the edit. */
    (void)tenon_checkout_add_unit(day, order, NULL, TENON_ATOMIC, 1, NULL);
    code = tenon_checkout_edit(day, order, "items", item, TENON_UPDATE, goods, 2);
    return code == TENON_OK ? tenon_checkout_edit(day, order, "lines", line, TENON_INSERT, paper, 2)
                            : code;
}

static int check_in(tenon_checkout *day, const char *region)
{
    int code = tenon_checkin(day, region, NULL, NULL);
    const tenon_unit_report *order;
    for (size_t i = 1; (order = tenon_checkin_report(day, i)) != NULL; i++) {
        printf("order %s: %s\n", order->name, order->state);
        for (size_t j = 0; j < order->conflict_count; j++) {
            printf("  %s\n", order->conflicts[j].message);
        }
    }
    return code;
}

int main(int count, char **words)
{
    int goes_out = count == 4 && strcmp(words[1], "out") == 0;
    int comes_in = count == 4 && strcmp(words[1], "in") == 0;
    int sells = count == 6 && strcmp(words[1], "sell") == 0;
    tenon_checkout *day = NULL;

    if (!goes_out && !comes_in && !sells) {
        (void)fputs("usage: sales out|in FILE REGION\n"
                    "       sales sell FILE ORDER ITEM QUANTITY\n",
                    stderr);
        return 2;
    }
    int code = sells || tx_open() == TX_OK ? TENON_OK : TENON_ERESOURCE;
    if (code == TENON_OK) {
        code = goes_out ? tenon_checkout_new(&day) : tenon_checkout_load(&day, words[2]);
    }
    if (code == TENON_OK && comes_in) {
        code = check_in(day, words[3]);
    } else if (code == TENON_OK) {
        code = sells ? sell(day, words[3], words[4], words[5]) : take_along(day, words[3]);
        code = code == TENON_OK ? tenon_checkout_save(day, words[2]) : code;
    }
    if (code != TENON_OK) {
        (void)fprintf(stderr, "sales: %s\n", tenon_last_error());
    }
    tenon_checkout_free(day);
    (void)tx_close();
    return code == TENON_OK ? 0 : 1;
}
