/* A board on the host, for ctypes: the test gives it bytes, a tick and what it measures. */
#include <stddef.h>

#include "chargedeck.h"

static cd_config config;
static cd_board board;
static uint8_t *reply;
static size_t reply_length;

/* What the sketch was last told to do with its pins. */
cd_outputs applied;
int32_t cells_mv[CD_MAX_CELLS], temperature_dc, current_ma, mode;

static void write_byte(uint8_t byte) { reply[reply_length++] = byte; }

static void apply(const cd_outputs *outputs) { applied = *outputs; }

static int32_t pack_mv(void) {
    int32_t sum = 0;
    for (uint8_t cell = 0; cell < config.cell_count; cell++) {
        if (cells_mv[cell] == CD_MISSING) return CD_MISSING;
        sum += cells_mv[cell];
    }
    return sum;
}

static void measure(cd_measurement *measured) {
    measured->pack_mv = pack_mv();
    measured->current_ma = current_ma;
    measured->cells_mv = cells_mv;
    measured->temperatures_dc = &temperature_dc;
    measured->mode = (cd_mode)mode;
}

void host_init(int can, int cell_count, int32_t max_mv, int32_t max_ma) {
    config = (cd_config){
        .model = "host board #1",
        .cell_count = (uint8_t)cell_count,
        .temperature_count = 1,
        .can = (uint16_t)can,
        .max_mv = max_mv,
        .max_ma = max_ma,
        .max_load_ma = max_ma,
        .write = write_byte,
        .measure = measure,
        .apply = apply,
    };
    cd_init(&board, &config);
}

void host_tick(uint32_t now_ms) {
    cd_tick(&board, now_ms);
    cd_check_trips(&board, pack_mv(), current_ma);
}

int host_receive(int byte, uint32_t now_ms, uint8_t *buffer) {
    reply = buffer;
    reply_length = 0;
    cd_receive(&board, (uint8_t)byte, now_ms);
    return (int)reply_length;
}
