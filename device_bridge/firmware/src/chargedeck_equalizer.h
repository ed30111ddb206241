/* Switch selection for an equalizer with one inductor and two rows of switches.
 *
 * Node 0 is the string's negative end, and node k the top of cell k. Switch X(k) joins node k to
 * one end of the inductor, and Y(k) to the other. Bit k of a row is that switch.
 */
#ifndef CHARGEDECK_EQUALIZER_H
#define CHARGEDECK_EQUALIZER_H

#include "chargedeck.h"

#ifdef __cplusplus
extern "C" {
#endif

#define CD_EQUALIZER_MAX_CELLS 31

typedef struct {
    uint32_t x, y;
} cd_switch_rows;

/* Two switches of one row short the cells between them: open all before closing the next pair. */
typedef struct {
    cd_switch_rows store;   /* the on-time, when the source charges the inductor */
    cd_switch_rows release; /* then the inductor feeds the sink */
} cd_equalizer_phases;

/* Everything is open unless source and sink are two different cells of the string. */
cd_equalizer_phases cd_equalizer_select(uint8_t cell_count, uint8_t source, uint8_t sink);

#ifdef __cplusplus
}
#endif
#endif
