// Watches a 4S pack and switches nothing.
//
// A0 to A3: a difference amplifier across each cell. A4: an ACS712 (5 A) in the pack's lead,
// turned so that charging reads high. A5: a TMP36 on the pack.
#include <chargedeck.h>

const uint8_t CELLS = 4;
const uint8_t AVERAGED = 16;
// Measure these on your own board: an error of 1 % in the reference is 42 mV at a full cell.
const float REFERENCE_V = 5.0;
const float CELL_GAINS[CELLS] = {0.7351, 0.7398, 0.7366, 0.7345};
const float ZERO_CURRENT_V = 2.5;
const float VOLTS_PER_AMP = 0.185;

cd_config config;
cd_board board;

float readVolts(uint8_t pin) {
  uint16_t sum = 0;
  for (uint8_t count = 0; count < AVERAGED; count++) sum += analogRead(pin);
  return sum * REFERENCE_V / (1024.0 * AVERAGED);
}

void measure(cd_measurement *measured) {
  static int32_t cells_mv[CELLS], temperature_dc;
  measured->pack_mv = 0;
  for (uint8_t cell = 0; cell < CELLS; cell++) {
    cells_mv[cell] = lround(1000 * readVolts(A0 + cell) / CELL_GAINS[cell]);
    measured->pack_mv += cells_mv[cell];
  }
  measured->cells_mv = cells_mv;
  measured->current_ma = lround(1000 * (readVolts(A4) - ZERO_CURRENT_V) / VOLTS_PER_AMP);
  temperature_dc = lround(1000 * (readVolts(A5) - 0.5));
  measured->temperatures_dc = &temperature_dc;
}

void send(uint8_t byte) { Serial.write(byte); }

void setup() {
  Serial.begin(115200);
  config.model = "example-monitor";
  config.cell_count = CELLS;
  config.temperature_count = 1;
  config.write = send;
  config.measure = measure;
  cd_init(&board, &config);
}

void loop() {
  while (Serial.available()) cd_receive(&board, Serial.read(), millis());
  cd_tick(&board, millis());
}
