// Moves charge between any two of four cells through one 400 uH inductor, on an ATmega328P.
//
// Pins 2 to 6 drive switches X0 to X4, and pins 8 to 12 drive Y0 to Y4, each through an isolated
// driver with a pull-down. The inductor has a series diode against reverse current, and a
// capacitor across it for the dead times. A0 to A3: a difference amplifier across each cell.
#include <chargedeck.h>
#include <chargedeck_equalizer.h>
#include <util/atomic.h>
#include <util/delay_basic.h>

const uint8_t CELLS = 4;
const uint8_t AVERAGED = 16;
// Measure these on your own board.
const float REFERENCE_V = 5.0;
const float CELL_GAINS[CELLS] = {0.7351, 0.7398, 0.7366, 0.7345};

// A period of 20 us, in turns of a 3-cycle loop, less the code around the loops.
const uint8_t PERIOD_TURNS = F_CPU / 50000 / 3 - 10;
const uint8_t DEAD_TURNS = 4;
// This duty peaks at 80 mA from a full cell, and leaves the inductor time to empty.
const uint16_t MAX_PERMILLE = 380;
const uint8_t PERIODS_PER_BURST = 50;
const uint8_t X_SHIFT = 2;
const uint8_t X_PINS = 0x1F << X_SHIFT;
const uint8_t Y_PINS = 0x1F;

cd_config config;
cd_board board;

inline void conduct(uint8_t x_pins, uint8_t y_pins, uint8_t turns) {
  PORTD |= x_pins;
  PORTB |= y_pins;
  _delay_loop_1(turns);
  PORTD &= ~X_PINS;
  PORTB &= ~Y_PINS;
  _delay_loop_1(DEAD_TURNS);
}

// Every period ends with all switches open, so nothing else in the sketch can leave one closed.
void burst(const cd_outputs &outputs) {
  cd_equalizer_phases phases = cd_equalizer_select(CELLS, outputs.source, outputs.sink);
  uint32_t permille = min(outputs.balance_permille, MAX_PERMILLE);
  uint8_t store_turns = F_CPU / 50000 * permille / 3000;
  // A delay of 0 turns would be one of 256.
  if (!phases.store.x || store_turns < 3) return;
  store_turns -= 2;
  uint8_t release_turns = PERIOD_TURNS - 2 * DEAD_TURNS - store_turns;
  uint8_t store_x = phases.store.x << X_SHIFT, release_x = phases.release.x << X_SHIFT;
  for (uint8_t period = 0; period < PERIODS_PER_BURST; period++) {
    // An interrupt during the on-time would let the current run away.
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      conduct(store_x, phases.store.y, store_turns);
      conduct(release_x, phases.release.y, release_turns);
    }
  }
}

// No burst runs meanwhile, so the balancing current does not disturb the reading.
void measure(cd_measurement *measured) {
  static int32_t cells_mv[CELLS];
  measured->pack_mv = 0;
  for (uint8_t cell = 0; cell < CELLS; cell++) {
    uint16_t sum = 0;
    for (uint8_t count = 0; count < AVERAGED; count++) sum += analogRead(A0 + cell);
    cells_mv[cell] = lround(1000 * REFERENCE_V * sum / (1024.0 * AVERAGED * CELL_GAINS[cell]));
    measured->pack_mv += cells_mv[cell];
  }
  measured->cells_mv = cells_mv;
}

void send(uint8_t byte) { Serial.write(byte); }

void setup() {
  DDRD |= X_PINS;
  DDRB |= Y_PINS;
  Serial.begin(115200);
  config.model = "example-equalizer";
  config.cell_count = CELLS;
  config.can = CD_CELL_TO_CELL;
  config.balancer_ma = 14;
  config.write = send;
  config.measure = measure;
  cd_init(&board, &config);
}

void loop() {
  while (Serial.available()) cd_receive(&board, Serial.read(), millis());
  cd_tick(&board, millis());
  burst(board.outputs);
}
