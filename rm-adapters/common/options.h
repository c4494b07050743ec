/* The open string: "key=value;key=value", with '%' and ';' in a value written %25 and %3B. */
#ifndef TENON_DRIVER_OPTIONS_H
#define TENON_DRIVER_OPTIONS_H

#include "rm-adapters/common/driver.h"

/* `names` lists the valid keys, and ends with NULL. XA_OK, XAER_INVAL or XAER_RMERR. */
int options_parse(const char *text, const char *const *names, struct driver_options **options);
void options_free(struct driver_options *options);

#endif
