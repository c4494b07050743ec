/* Building text in memory with stdio. glibc's open_memstream will not do: when it cannot grow, it
 * drops the text and reports nothing to ferror or fclose. */
#ifndef TENON_STREAM_H
#define TENON_STREAM_H

#include <stdio.h>

/* Sets `*text` to NULL. Returns NULL, with the last error set, if memory runs out. The stream
 * remembers a failed write, so writes need no check. */
FILE *stream_open(char **text);

/* Closes the stream; the caller frees `*text`. If `result` is an error or some text was lost, it
 * returns an error and `*text` is NULL. */
int stream_finish(FILE *stream, char **text, int result);

#endif
