/* The board's end of Chargedeck's line protocol: C99, no heap, no floating point.
 *
 * Describe the board in a cd_config, give every received byte to cd_receive, and call cd_tick in
 * every pass of the main loop. Call none of these from an interrupt.
 * Current is positive when charging, and cells are numbered from 1.
 */
#ifndef CHARGEDECK_H
#define CHARGEDECK_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CD_MAX_CELLS 32
#define CD_MAX_REQUEST_BYTES 64
/* A value that was not measured. */
#define CD_MISSING (-2147483647L - 1)

/* What a board can do, for cd_config.can. Choose at most one kind of balancer. */
enum {
    CD_CHARGE = 1 << 0,
    CD_TRIPS = 1 << 1, /* the sketch calls cd_check_trips while it charges */
    CD_LOAD = 1 << 2,
    CD_BMS = 1 << 3, /* the board protects the cells on its own */
    CD_SWITCHES = 1 << 4,
    CD_PASSIVE = 1 << 5,
    CD_CELL_TO_PACK = 1 << 6,
    CD_PACK_TO_CELL = 1 << 7,
    CD_CELL_TO_CELL = 1 << 8,
    CD_AUTOBALANCE = 1 << 9
};

typedef enum { CD_NOT_REGULATING, CD_CONSTANT_CURRENT, CD_CONSTANT_VOLTAGE } cd_mode;

/* The whole wanted state of the board. */
typedef struct {
    bool charge;
    int32_t set_mv, set_ma;
    int32_t trip_mv, trip_ma;
    bool load;
    int32_t load_ma; /* CD_MISSING where the load is only switched */
    uint32_t bleed;  /* bit 0 is cell 1 */
    uint8_t source;  /* 0 is the pack; nothing moves while source equals sink */
    uint8_t sink;
    uint16_t balance_permille; /* the most duty that the host wants; cap it at what is safe */
    /* These three start closed or on, and the watchdog leaves them alone. */
    bool charge_switch, discharge_switch, autobalance;
} cd_outputs;

/* Every field starts as missing, so fill in only what was measured. */
typedef struct {
    int32_t pack_mv, current_ma;
    const int32_t *cells_mv;        /* cell_count values, which must outlive the call */
    const int32_t *temperatures_dc; /* temperature_count values, in tenths of a degree Celsius */
    int32_t soc_permille;
    int32_t duty_permille;
    int32_t balancer_ma; /* the average out of the source, or through one bleed resistor */
    cd_mode mode;
    /* A BMS sets these while its own protection holds a switch open. */
    bool charge_blocked, discharge_blocked;
    uint32_t balancing; /* the cells that the board balances on its own */
    const char *alarm;  /* a condition that stands, such as "cell_overvoltage" */
} cd_measurement;

/* Fields that are 0 or NULL mean "has none". */
typedef struct {
    const char *model, *firmware, *serial;
    uint8_t cell_count, temperature_count;
    uint16_t can;
    int32_t max_mv, max_ma; /* the charger's ratings: higher setpoints are refused */
    int32_t max_load_ma;    /* where the load regulates its current */
    int32_t balancer_ma;    /* at full duty */
    void (*write)(uint8_t byte);
    void (*measure)(cd_measurement *measurement);
    /* Called by cd_init, after each accepted command, and on a cut. */
    void (*apply)(const cd_outputs *outputs);
} cd_config;

/* Read `outputs` freely. The rest is the library's own. */
typedef struct {
    cd_outputs outputs;
    const cd_config *config;
    char line[CD_MAX_REQUEST_BYTES + 1];
    uint8_t length;
    uint16_t crc;
    bool has_setpoints;
    uint32_t held_at_ms, hold_ms;
    const char *cut_reason;
    uint8_t cut_reports_left;
} cd_board;

/* Starts with the charger, load and commanded balancer off. `config` must outlive the board. */
void cd_init(cd_board *board, const cd_config *config);

/* Takes one byte from the host, and answers if it ends a request. `now_ms` may wrap. */
void cd_receive(cd_board *board, uint8_t byte, uint32_t now_ms);

/* The watchdog: cuts the outputs once the host's last HOLD has run out. */
void cd_tick(cd_board *board, uint32_t now_ms);

/* Cuts the outputs if the charger is on and either value is past its trip. */
void cd_check_trips(cd_board *board, int32_t charger_mv, int32_t charger_ma);

/* Switches the charger, load and commanded balancer off, and tells the host why. */
void cd_cut(cd_board *board, const char *reason);

#ifdef __cplusplus
}
#endif
#endif
