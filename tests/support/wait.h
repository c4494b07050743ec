/* Waiting for a condition without assuming how fast the machine is. */
#ifndef TENON_TEST_WAIT_H
#define TENON_TEST_WAIT_H

long now_ms(void);
void sleep_ms(long duration);

/* One round of a polling loop: pauses briefly, and fails the test, naming what was `awaited`, once
 * a minute has passed since `started`.
 *
 *     for (long started = now_ms(); !is_done();) {
 *         keep_waiting(started, "the work to be done");
 *     }
 */
void keep_waiting(long started, const char *awaited);

#endif
