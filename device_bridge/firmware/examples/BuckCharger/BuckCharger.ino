// Charges one lithium cell through a buck converter (10 V, 700 uH, 220 uF), on an ATmega328P.
//
// Pin 9: the gate driver, with a pull-down so that the switch is open during a reset.
// A0: the cell's own terminals, after the diode that stops back-feed.
// A1: the inductor's current, from a shunt amplifier of 2 V per A. A2: a TMP36 on the cell.
#include <avr/wdt.h>
#include <chargedeck.h>
#include <chargedeck_buck.h>

const uint8_t GATE_PIN = 9;
const uint16_t PWM_TOP = F_CPU / 45000 - 1;
const uint16_t PERIOD_US = 2000;
// Measure these on your own board: an error of 1 % in the reference is 42 mV at the cell.
const float REFERENCE_V = 5.0;
const float VOLTS_PER_AMP = 2.0;
// The host's readings and the trips see the mean of about this many periods.
const float SMOOTHING = 16;
const float HOTTEST_C = 50;

const cd_buck_config CONVERTER = {
  10.0,              // input_v
  700e-6,            // inductance_h
  0.25,              // battery_ohm
  PERIOD_US * 1e-6,  // period_s
  0.94,              // max_duty
  2.0,               // max_trim_v
  1.0,               // soft_start_s
};

cd_config config;
cd_board board;
cd_buck buck;
float duty, mean_v, mean_a, mean_c;

float readVolts(uint8_t pin) { return analogRead(pin) * (REFERENCE_V / 1024); }

float readCelsius() { return 100 * (readVolts(A2) - 0.5); }

void setDuty(float wanted) {
  duty = wanted;
  OCR1A = wanted * PWM_TOP;
  // A compare value of 0 still gives a short pulse, so the timer lets go of the pin.
  TCCR1A = _BV(WGM11) | (wanted > 0 ? _BV(COM1A1) : 0);
}

void regulate() {
  static uint32_t last_us;
  if (micros() - last_us < PERIOD_US) return;
  last_us = micros();
  float cell_v = readVolts(A0), current_a = readVolts(A1) / VOLTS_PER_AMP;
  mean_v += (cell_v - mean_v) / SMOOTHING;
  mean_a += (current_a - mean_a) / SMOOTHING;
  mean_c += (readCelsius() - mean_c) / SMOOTHING;
  cd_check_trips(&board, 1000 * mean_v, 1000 * mean_a);
  if (board.outputs.charge && mean_c > HOTTEST_C) cd_cut(&board, "overtemperature_trip");
  setDuty(cd_buck_step(&buck, &CONVERTER, &board.outputs, cell_v, current_a));
}

void apply(const cd_outputs *outputs) {
  if (!outputs->charge) setDuty(0);
}

void measure(cd_measurement *measured) {
  static int32_t cell_mv, temperature_dc;
  measured->pack_mv = cell_mv = lround(1000 * mean_v);
  measured->cells_mv = &cell_mv;
  measured->current_ma = lround(1000 * mean_a);
  temperature_dc = lround(10 * mean_c);
  measured->temperatures_dc = &temperature_dc;
  measured->duty_permille = lround(1000 * duty);
  measured->mode = buck.mode;
}

// A reply takes several periods, and the converter must not wait for it.
void send(uint8_t byte) {
  regulate();
  Serial.write(byte);
}

void setup() {
  digitalWrite(GATE_PIN, LOW);
  pinMode(GATE_PIN, OUTPUT);
  // Fast PWM up to ICR1, with no prescaler.
  TCCR1A = _BV(WGM11);
  TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS10);
  ICR1 = PWM_TOP;
  mean_v = readVolts(A0);
  mean_c = readCelsius();
  Serial.begin(115200);
  config.model = "example-buck";
  config.cell_count = 1;
  config.temperature_count = 1;
  config.can = CD_CHARGE | CD_TRIPS;
  config.max_mv = 4300;
  config.max_ma = 1200;
  config.write = send;
  config.measure = measure;
  config.apply = apply;
  cd_init(&board, &config);
  // The timer would go on switching if this sketch hung.
  wdt_enable(WDTO_120MS);
}

void loop() {
  wdt_reset();
  if (Serial.available()) cd_receive(&board, Serial.read(), millis());
  cd_tick(&board, millis());
  regulate();
}
