/* What the manual's C fragments assume that the application has. */
#ifndef TENON_DOCS_APPLICATION_H
#define TENON_DOCS_APPLICATION_H

int complain(const char *message);
int book_flights(void);
int rent_car(void);

#ifdef TENON_ADAPTER_H
const char *last_error(void);
tenon_session *session(int rmid);
const tenon_session_info *describe(tenon_session *session);
int savepoint(tenon_session *session, tenon_savepoint_call call, uint64_t id);
#endif

#endif
