/* Internal: writes replies byte by byte with a running CRC, so that they need no buffer. */
#ifndef CHARGEDECK_REPLY_H
#define CHARGEDECK_REPLY_H

#include "chargedeck.h"

#define CD_MOVES (CD_CELL_TO_PACK | CD_PACK_TO_CELL | CD_CELL_TO_CELL)
#define CD_COMMANDED (CD_PASSIVE | CD_MOVES)
#define CD_CRC_START 0xFFFFu

uint16_t cd_crc_add(uint16_t crc, uint8_t byte);

/* `error` is NULL for an OK. */
void cd_reply_begin(cd_board *board, const char *id, const char *error);
void cd_reply_milli(cd_board *board, const char *key, int32_t value);
void cd_reply_identity(cd_board *board);
void cd_reply_reading(cd_board *board, uint32_t now_ms);
void cd_reply_end(cd_board *board);

#endif
