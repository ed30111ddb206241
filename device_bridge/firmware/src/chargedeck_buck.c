#include "chargedeck_buck.h"

/* The trim is this many periods slower than the law. */
#define TRIM_PERIODS 40.0f

static float clamp(float value, float lowest, float highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

float cd_bezier(float x) {
    float x2 = x * x;
    return x2 * x2 * x * (252 + x * (-1050 + x * (1800 + x * (-1575 + x * (700 - 126 * x)))));
}

float cd_buck_step(cd_buck *buck, const cd_buck_config *config, const cd_outputs *outputs,
                   float battery_v, float current_a) {
    if (!outputs->charge || outputs->set_ma <= 0) {
        *buck = (cd_buck){CD_NOT_REGULATING, 0, 0};
        return 0;
    }
    float limit_a = (float)outputs->set_ma * 0.001f;
    if (buck->started < 1) {
        limit_a *= cd_bezier(buck->started);
        buck->started += config->period_s / config->soft_start_s;
    }
    /* The smaller of two errors rules, so the change between CC and CV winds nothing up. */
    float error_a = limit_a - current_a;
    float headroom_a = ((float)outputs->set_mv * 0.001f - battery_v) / config->battery_ohm;
    buck->mode = headroom_a < error_a ? CD_CONSTANT_VOLTAGE : CD_CONSTANT_CURRENT;
    if (headroom_a < error_a) error_a = headroom_a;

    /* The law is u = (v_batt + R*i_ref)/E - gain*E*(i - i_ref), with v_batt = v - R*i. Sampled, it
     * is stable while gain*E*E*T/L < 2; a gain of L/(2*E*E*T) allows for a period of delay. */
    float error_ohm = config->battery_ohm + config->inductance_h / (2 * config->period_s);
    float correction_v = error_ohm * error_a;
    buck->trim_v = clamp(buck->trim_v + correction_v / TRIM_PERIODS, 0, config->max_trim_v);
    return clamp((battery_v + correction_v + buck->trim_v) / config->input_v, 0, config->max_duty);
}
