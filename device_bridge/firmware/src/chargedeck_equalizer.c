#include "chargedeck_equalizer.h"

cd_equalizer_phases cd_equalizer_select(uint8_t cell_count, uint8_t source, uint8_t sink) {
    cd_equalizer_phases phases = {{0, 0}, {0, 0}};
    if (cell_count > CD_EQUALIZER_MAX_CELLS || source == sink || source < 1 || sink < 1 ||
        source > cell_count || sink > cell_count) {
        return phases;
    }
    phases.store.x = (uint32_t)1 << source;
    phases.store.y = (uint32_t)1 << (source - 1);
    phases.release.x = (uint32_t)1 << (sink - 1);
    phases.release.y = (uint32_t)1 << sink;
    return phases;
}
