/* Goes with tenon.xml. */
#include "legs.h"

const struct leg legs[LEG_COUNT] = {
    {"airline", book_in_mariadb},
    {"hotel", book_in_mariadb},
    {"cars", book_in_mariadb},
};
