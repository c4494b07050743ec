/* A driver with no database. It records its calls, and answers as the test tells it to. */
#ifndef TENON_TEST_ADAPTER_FAKE_H
#define TENON_TEST_ADAPTER_FAKE_H

#include "rm-adapters/common/driver.h"

struct fake {
    char calls[512]; /* "connect start end-success ..." */
    int next_result; /* of the next connect, collect, savepoint or scan; then XA_OK again */
    size_t prepared; /* how many XIDs a scan lists; their formatIDs count from 0 */
    tenon_session_info info;
    const struct driver_options *options; /* of the latest connection */
};

extern struct fake fake;
extern struct xa_switch_t tenon_fake_switch;
extern const tenon_adapter tenon_fake_adapter;

#endif
