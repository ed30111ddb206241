/* CC/CV control of a buck charger by the passivity law, with a soft start and a bounded trim. */
#ifndef CHARGEDECK_BUCK_H
#define CHARGEDECK_BUCK_H

#include "chargedeck.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    float input_v;
    float inductance_h;
    float battery_ohm; /* too low is safer than too high */
    float period_s;    /* how often cd_buck_step runs, which sets the law's gain */
    float max_duty;
    float max_trim_v; /* the most that the trim may add for diodes and resistances */
    float soft_start_s;
} cd_buck_config;

/* Start it as all zeros. */
typedef struct {
    cd_mode mode;
    float started; /* from 0 to 1 over the soft start */
    float trim_v;
} cd_buck;

/* The next duty, from 0 to max_duty, given the battery's terminal voltage and the current. */
float cd_buck_step(cd_buck *buck, const cd_buck_config *config, const cd_outputs *outputs,
                   float battery_v, float current_a);

/* The soft start's curve: it rises from 0 to 1 as x does, and is flat at both ends. */
float cd_bezier(float x);

#ifdef __cplusplus
}
#endif
#endif
