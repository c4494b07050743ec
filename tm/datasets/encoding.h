/* Changes as ASCII text, for the state store. It names datasets and columns, so it outlives a
 * change in their order. Stored text is supported for good.
 *
 *     change  = origin op " " dataset *(" " column "=" cell ":" ["+"] cell) LF
 *     origin  = "d" / "o" / "u"           ; direct, offline, undo
 *     op      = "U" / "I" / "D"
 *     cell    = "" / "~" / "'" escaped    ; not given, NULL, a value
 *
 * A column's cells are its original and its edit, with "+" for a difference. In names and values,
 * every byte but letters, digits, '.', '_' and '-' is %XX. */
#ifndef TENON_DATASETS_ENCODING_H
#define TENON_DATASETS_ENCODING_H

#include "tm/datasets/access.h"
#include "tm/datasets/change.h"

/* NULL if memory runs out. */
const char *changes_encode(struct arena *arena, const struct changes *changes);

/* Appends to `changes`. TENON_EINVAL if the text no longer fits the datasets. */
int changes_decode(struct access *access, const char *text, struct changes *changes);

#endif
