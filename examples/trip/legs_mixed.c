/* Goes with mixed.xml. */
#include "legs.h"

const struct leg legs[LEG_COUNT] = {
    {"airline", book_in_mariadb},
    {"hotel", book_in_postgresql},
    {"cars", book_in_odbc},
};
