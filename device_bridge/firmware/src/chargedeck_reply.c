#include "chargedeck_reply.h"

#include <stddef.h>

/* In the order of the bits of cd_config.can. */
static const char *const ABILITIES[] = {
    "charge",  "trips",        "load",         "bms",          "switches",
    "passive", "cell-to-pack", "pack-to-cell", "cell-to-cell", "autobalance",
};

uint16_t cd_crc_add(uint16_t crc, uint8_t byte) {
    crc ^= (uint16_t)((uint16_t)byte << 8);
    for (uint8_t bit = 0; bit < 8; bit++) {
        crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000u ? 0x1021u : 0u));
    }
    return crc;
}

static void put(cd_board *board, char character) {
    board->crc = cd_crc_add(board->crc, (uint8_t)character);
    board->config->write((uint8_t)character);
}

/* A sketch's own text could otherwise break the line apart. */
static void put_word(cd_board *board, const char *text) {
    for (; *text; text++) {
        uint8_t byte = (uint8_t)*text;
        bool plain = byte > ' ' && byte <= '~' && byte != '#' && byte != '*' && byte != '@';
        put(board, plain ? *text : '_');
    }
}

static void put_key(cd_board *board, const char *key) {
    put(board, ' ');
    put_word(board, key);
    put(board, '=');
}

static void put_digits(cd_board *board, uint32_t value, uint8_t decimals) {
    char digits[10];
    uint8_t count = 0;
    do {
        digits[count++] = (char)('0' + value % 10);
        value /= 10;
    } while (value || count <= decimals);
    while (count) {
        if (count == decimals) put(board, '.');
        put(board, digits[--count]);
    }
}

static void put_number(cd_board *board, int32_t value, uint8_t decimals) {
    if (value == CD_MISSING) return;
    if (value < 0) put(board, '-');
    put_digits(board, (uint32_t)(value < 0 ? -value : value), decimals);
}

static void field_text(cd_board *board, const char *key, const char *text) {
    if (!text) return;
    put_key(board, key);
    put_word(board, text);
}

static void field_whole(cd_board *board, const char *key, uint32_t value) {
    put_key(board, key);
    put_digits(board, value, 0);
}

static void field_list(cd_board *board, const char *key, const int32_t *values, uint8_t count,
                       uint8_t decimals) {
    if (!values || !count || (count == 1 && values[0] == CD_MISSING)) return;
    put_key(board, key);
    for (uint8_t index = 0; index < count; index++) {
        if (index) put(board, ',');
        put_number(board, values[index], decimals);
    }
}

void cd_reply_milli(cd_board *board, const char *key, int32_t value) {
    field_list(board, key, &value, 1, 3);
}

void cd_reply_begin(cd_board *board, const char *id, const char *error) {
    board->crc = CD_CRC_START;
    put(board, '#');
    put_word(board, id);
    put(board, ' ');
    put_word(board, error ? "ERR" : "OK");
    if (error) {
        put(board, ' ');
        put_word(board, error);
    }
}

void cd_reply_end(cd_board *board) {
    board->config->write('*');
    for (int shift = 12; shift >= 0; shift -= 4) {
        uint8_t nibble = (uint8_t)(board->crc >> shift & 15u);
        board->config->write((uint8_t)(nibble < 10 ? '0' + nibble : 'A' + nibble - 10));
    }
    board->config->write('\n');
}

void cd_reply_identity(cd_board *board) {
    const cd_config *config = board->config;
    field_whole(board, "proto", 1);
    field_text(board, "model", config->model);
    field_text(board, "fw", config->firmware);
    field_text(board, "serial", config->serial);
    field_whole(board, "cells", config->cell_count);
    field_whole(board, "temps", config->temperature_count);
    if (config->max_mv) cd_reply_milli(board, "vmax", config->max_mv);
    if (config->max_ma) cd_reply_milli(board, "imax", config->max_ma);
    if (config->max_load_ma) cd_reply_milli(board, "loadmax", config->max_load_ma);
    if (config->balancer_ma) cd_reply_milli(board, "bali", config->balancer_ma);
    field_text(board, "can", "watchdog");
    for (uint8_t bit = 0; bit < sizeof ABILITIES / sizeof *ABILITIES; bit++) {
        if (config->can >> bit & 1) {
            put(board, ',');
            put_word(board, ABILITIES[bit]);
        }
    }
}

static void report_balancer(cd_board *board, const cd_measurement *measured) {
    const cd_outputs *outputs = &board->outputs;
    uint32_t cells = measured->balancing | outputs->bleed;
    bool moving = outputs->source != outputs->sink;
    if (moving) {
        cells |= (uint32_t)1 << ((outputs->source ? outputs->source : outputs->sink) - 1);
        field_whole(board, "from", outputs->source);
        field_whole(board, "to", outputs->sink);
    }
    if (outputs->bleed) field_whole(board, "bleed", outputs->bleed);
    if (moving || outputs->bleed) cd_reply_milli(board, "balduty", outputs->balance_permille);
    if (board->config->can & CD_AUTOBALANCE) field_whole(board, "auto", outputs->autobalance);
    field_whole(board, "balancing", cells);
    cd_reply_milli(board, "bali", measured->balancer_ma);
}

static void report_alarms(cd_board *board, const char *standing) {
    field_text(board, "alarms", board->cut_reports_left ? board->cut_reason : standing);
    if (!board->cut_reports_left) return;
    board->cut_reports_left--;
    if (standing) {
        put(board, ',');
        put_word(board, standing);
    }
}

void cd_reply_reading(cd_board *board, uint32_t now_ms) {
    const cd_config *config = board->config;
    const cd_outputs *outputs = &board->outputs;
    cd_measurement measured = {
        .pack_mv = CD_MISSING,
        .current_ma = CD_MISSING,
        .soc_permille = CD_MISSING,
        .duty_permille = CD_MISSING,
        .balancer_ma = CD_MISSING,
    };
    if (config->measure) config->measure(&measured);
    field_whole(board, "ms", now_ms);
    cd_reply_milli(board, "v", measured.pack_mv);
    cd_reply_milli(board, "i", measured.current_ma);
    field_list(board, "cells", measured.cells_mv, config->cell_count, 3);
    field_list(board, "temps", measured.temperatures_dc, config->temperature_count, 1);
    field_list(board, "soc", &measured.soc_permille, 1, 1);
    if (config->can & CD_CHARGE) {
        field_whole(board, "on", outputs->charge);
        cd_reply_milli(board, "setv", outputs->set_mv);
        cd_reply_milli(board, "seti", outputs->set_ma);
        if (measured.mode != CD_NOT_REGULATING) {
            field_text(board, "mode", measured.mode == CD_CONSTANT_CURRENT ? "cc" : "cv");
        }
        cd_reply_milli(board, "duty", measured.duty_permille);
    }
    if (config->can & CD_LOAD) field_whole(board, "load", outputs->load);
    if (config->can & CD_SWITCHES) {
        field_whole(board, "chg", outputs->charge_switch && !measured.charge_blocked);
        field_whole(board, "dsg", outputs->discharge_switch && !measured.discharge_blocked);
    }
    if (config->can & (CD_COMMANDED | CD_AUTOBALANCE | CD_BMS)) report_balancer(board, &measured);
    report_alarms(board, measured.alarm);
}
