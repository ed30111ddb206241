#include "chargedeck.h"

#include <string.h>

#include "chargedeck_reply.h"

#define MAX_WORDS 5 /* the id, the verb and three arguments */
#define MAX_HOLD_MS 600000L
#define MAX_MILLI 999999999L
#define CUT_REPORTS 3

static const char UNSUPPORTED[] = "unsupported";
static const char RANGE[] = "range";
static const char NO_HOLD[] = "hold";
static const char NO_SETPOINTS[] = "setpoints";

typedef struct {
    const char *verb;
    char **arguments;
    uint8_t count;
} request;

static void apply(cd_board *board) {
    if (board->config->apply) board->config->apply(&board->outputs);
}

static void rest_balancer(cd_outputs *outputs) {
    outputs->bleed = 0;
    outputs->source = outputs->sink = 0;
    outputs->balance_permille = 0;
}

void cd_init(cd_board *board, const cd_config *config) {
    memset(board, 0, sizeof *board);
    board->config = config;
    board->outputs.trip_mv = config->max_mv;
    board->outputs.trip_ma = config->max_ma;
    board->outputs.load_ma = CD_MISSING;
    board->outputs.charge_switch = board->outputs.discharge_switch = true;
    board->outputs.autobalance = true;
    apply(board);
}

void cd_cut(cd_board *board, const char *reason) {
    board->outputs.charge = board->outputs.load = false;
    rest_balancer(&board->outputs);
    board->cut_reason = reason;
    board->cut_reports_left = CUT_REPORTS;
    apply(board);
}

void cd_tick(cd_board *board, uint32_t now_ms) {
    const cd_outputs *outputs = &board->outputs;
    /* The unsigned difference is right across the tick's wrap. */
    if ((uint32_t)(now_ms - board->held_at_ms) < board->hold_ms) return;
    board->hold_ms = 0;
    if (outputs->charge || outputs->load || outputs->bleed || outputs->source != outputs->sink) {
        cd_cut(board, "watchdog_cut");
    }
}

void cd_check_trips(cd_board *board, int32_t charger_mv, int32_t charger_ma) {
    if (!board->outputs.charge) return;
    if (charger_mv > board->outputs.trip_mv) {
        cd_cut(board, "overvoltage_trip");
    } else if (charger_ma > board->outputs.trip_ma) {
        cd_cut(board, "overcurrent_trip");
    }
}

static bool is_digit(char character) { return character >= '0' && character <= '9'; }

static bool parse_whole(const char *text, uint32_t highest, uint32_t *value) {
    for (*value = 0; is_digit(*text); text++) {
        uint32_t digit = (uint32_t)(*text - '0');
        if (digit > highest || *value > (highest - digit) / 10) return false;
        *value = *value * 10 + digit;
    }
    return *text == '\0';
}

/* Up to six digits and three decimals, as thousandths. */
static bool parse_milli(const char *text, int32_t highest, int32_t *value) {
    uint8_t digits = 0;
    for (*value = 0; is_digit(*text) && digits < 6; digits++) *value = *value * 10 + *text++ - '0';
    if (!digits || (*text == '.' && !is_digit(text[1]))) return false;
    bool fraction = *text == '.';
    if (fraction) text++;
    for (digits = 0; digits < 3; digits++) {
        *value = *value * 10 + (fraction && is_digit(*text) ? *text++ - '0' : 0);
    }
    return *text == '\0' && *value <= highest;
}

static const char *set_pair(request *asked, int32_t max_mv, int32_t max_ma, int32_t *mv,
                            int32_t *ma) {
    bool valid = asked->count == 2 && parse_milli(asked->arguments[0], max_mv, mv) &&
                 parse_milli(asked->arguments[1], max_ma, ma);
    return valid ? NULL : RANGE;
}

static const char *set_switch(request *asked, bool *on) {
    uint32_t value;
    if (asked->count != 1 || !parse_whole(asked->arguments[0], 1, &value)) return RANGE;
    *on = value != 0;
    return NULL;
}

static const char *set_load(const cd_config *config, request *asked, cd_outputs *wanted) {
    wanted->load_ma = CD_MISSING;
    if (asked->count == 2) {
        asked->count--;
        if (!parse_milli(asked->arguments[1], config->max_load_ma, &wanted->load_ma)) return RANGE;
    }
    return set_switch(asked, &wanted->load);
}

static const char *set_balance_duty(request *asked, cd_outputs *wanted) {
    int32_t permille;
    if (!parse_milli(asked->arguments[asked->count - 1], 1000, &permille)) return RANGE;
    wanted->balance_permille = (uint16_t)permille;
    return NULL;
}

static const char *set_bleed(const cd_config *config, request *asked, cd_outputs *wanted) {
    uint8_t count = config->cell_count;
    uint32_t all = count < CD_MAX_CELLS ? ((uint32_t)1 << count) - 1 : 0xFFFFFFFFUL;
    if (asked->count != 2 || !parse_whole(asked->arguments[0], all, &wanted->bleed)) return RANGE;
    return wanted->bleed ? set_balance_duty(asked, wanted) : RANGE;
}

static const char *set_move(const cd_config *config, request *asked, cd_outputs *wanted) {
    uint32_t source, sink;
    if (asked->count != 3 || !parse_whole(asked->arguments[0], config->cell_count, &source) ||
        !parse_whole(asked->arguments[1], config->cell_count, &sink)) {
        return RANGE;
    }
    uint16_t shape = !source ? CD_PACK_TO_CELL : !sink ? CD_CELL_TO_PACK : CD_CELL_TO_CELL;
    if (source == sink || !(config->can & shape)) return RANGE;
    wanted->source = (uint8_t)source;
    wanted->sink = (uint8_t)sink;
    return set_balance_duty(asked, wanted);
}

static bool is(const request *asked, const char *verb) { return strcmp(asked->verb, verb) == 0; }

/* Changes `wanted`, which is thrown away unless the result is NULL. */
static const char *command(const cd_board *board, request *asked, cd_outputs *wanted) {
    const cd_config *config = board->config;
    uint16_t can = config->can;
    const char *error = UNSUPPORTED;
    bool needs_hold = false;
    if (can & CD_CHARGE && is(asked, "SET")) {
        error = set_pair(asked, config->max_mv, config->max_ma, &wanted->set_mv, &wanted->set_ma);
    } else if (can & CD_TRIPS && is(asked, "TRIP")) {
        error = set_pair(asked, MAX_MILLI, MAX_MILLI, &wanted->trip_mv, &wanted->trip_ma);
    } else if (can & CD_CHARGE && is(asked, "CHARGE")) {
        error = set_switch(asked, &wanted->charge);
        needs_hold = wanted->charge;
    } else if (can & CD_LOAD && is(asked, "LOAD")) {
        error = set_load(config, asked, wanted);
        needs_hold = wanted->load;
    } else if (can & CD_SWITCHES && is(asked, "CHG")) {
        error = set_switch(asked, &wanted->charge_switch);
    } else if (can & CD_SWITCHES && is(asked, "DSG")) {
        error = set_switch(asked, &wanted->discharge_switch);
    } else if (can & CD_AUTOBALANCE && is(asked, "AUTO")) {
        error = set_switch(asked, &wanted->autobalance);
    } else if (can & CD_PASSIVE && is(asked, "BLEED")) {
        error = set_bleed(config, asked, wanted);
        needs_hold = true;
    } else if (can & CD_MOVES && is(asked, "MOVE")) {
        error = set_move(config, asked, wanted);
        needs_hold = true;
    } else if (can & CD_COMMANDED && is(asked, "REST")) {
        rest_balancer(wanted);
        error = NULL;
    }
    if (error) return error;
    if (needs_hold && !board->hold_ms) return NO_HOLD;
    return wanted->charge && !board->has_setpoints ? NO_SETPOINTS : NULL;
}

static const char *carry_out(cd_board *board, request *asked, uint32_t now_ms) {
    if (is(asked, "ID") || is(asked, "READ")) return NULL;
    if (is(asked, "HOLD")) {
        int32_t hold_ms;
        if (asked->count != 1 || !parse_milli(asked->arguments[0], MAX_HOLD_MS, &hold_ms)) {
            return RANGE;
        }
        board->held_at_ms = now_ms;
        board->hold_ms = (uint32_t)hold_ms;
        cd_tick(board, now_ms);
        return NULL;
    }
    cd_outputs wanted = board->outputs;
    const char *error = command(board, asked, &wanted);
    if (error) return error;
    board->outputs = wanted;
    board->has_setpoints = board->has_setpoints || is(asked, "SET");
    apply(board);
    return NULL;
}

static void answer(cd_board *board, const char *id, request *asked, uint32_t now_ms) {
    const char *error = carry_out(board, asked, now_ms);
    cd_reply_begin(board, id, error);
    if (!error && is(asked, "ID")) {
        cd_reply_identity(board);
    } else if (!error && is(asked, "READ")) {
        cd_reply_reading(board, now_ms);
    } else if (!error && is(asked, "SET")) {
        cd_reply_milli(board, "setv", board->outputs.set_mv);
        cd_reply_milli(board, "seti", board->outputs.set_ma);
    } else if (!error && is(asked, "TRIP")) {
        cd_reply_milli(board, "tripv", board->outputs.trip_mv);
        cd_reply_milli(board, "tripi", board->outputs.trip_ma);
    }
    cd_reply_end(board);
}

/* Whether the line ends in "*" and the CRC of what is before it. */
static bool is_sealed(const char *line, uint8_t length) {
    uint16_t crc = CD_CRC_START;
    if (length < 6 || line[length - 5] != '*') return false;
    for (uint8_t index = 0; index < length - 5; index++) crc = cd_crc_add(crc, (uint8_t)line[index]);
    for (uint8_t index = 1; index <= 4; index++, crc >>= 4) {
        char given = line[length - index];
        if ((is_digit(given) ? given : given | 0x20) != "0123456789abcdef"[crc & 15]) return false;
    }
    return true;
}

static void take_line(cd_board *board, uint32_t now_ms) {
    char *words[MAX_WORDS];
    uint8_t count = 0;
    uint32_t id;
    if (!is_sealed(board->line, board->length)) return;
    board->line[board->length - 5] = '\0';
    for (char *at = board->line; *at; at++) {
        if (*at == ' ') {
            *at = '\0';
        } else if (at == board->line || at[-1] == '\0') {
            /* Surplus words are counted, so that the command is refused. */
            if (count < MAX_WORDS) words[count] = at;
            count++;
        }
    }
    if (count < 2 || !words[0][1] || !parse_whole(words[0] + 1, 99999UL, &id)) return;
    request asked = {words[1], words + 2, (uint8_t)(count - 2)};
    answer(board, words[0] + 1, &asked, now_ms);
}

void cd_receive(cd_board *board, uint8_t byte, uint32_t now_ms) {
    cd_tick(board, now_ms);
    if (byte == '@') {
        board->line[0] = '@';
        board->length = 1;
    } else if (byte >= ' ' && byte <= '~' && board->length && board->length < CD_MAX_REQUEST_BYTES) {
        board->line[board->length++] = (char)byte;
    } else {
        if (byte == '\n' || byte == '\r') take_line(board, now_ms);
        board->length = 0;
    }
}
