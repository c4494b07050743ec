/* An adapter's only call into Tenon's core. */
#include "rm-adapters/common/session.h"

extern const tenon_adapter ADAPTER_TABLE;

struct driver_connection *driver_connection_for(const char *resource)
{
    tenon_session *session = tenon_adapter_session(&ADAPTER_TABLE, resource);
    return session != NULL ? session->connection : NULL;
}
