/* Named steps of commit and recovery at which tests kill, freeze or disturb the process.
 * Without TENON_CRASH_POINTS, as in every installed build, they compile to nothing. */
#ifndef TENON_CRASH_POINT_H
#define TENON_CRASH_POINT_H

#ifdef TENON_CRASH_POINTS

/* Calls the hook if there is one. Otherwise sends SIGKILL to this process if TENON_CRASH_AT is
 * `name`, or SIGSTOP, once, if TENON_FREEZE_AT is. */
void crash_point(const char *name);

/* The hook runs on whichever thread reaches the point. NULL removes it. */
void crash_point_set_hook(void (*hook)(const char *name));

#else

#define crash_point(name) ((void)0)

#endif

#endif
