"""A simulated pack with its supply, load, BMS and balancer. Every value here is the true one."""

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.hardware.balancers import Balancer, Flow
from chargedeck.battery.hardware.bms import Bms
from chargedeck.battery.hardware.supply import Load, Supply
from chargedeck.battery.plant_cells import CellString, PerCell
from chargedeck_bridge.model import BalanceCommand, Outputs, Sample

_TOLERANCE_V = 1e-6
_MAX_ITERATIONS = 60
_SELF_RUNNING = BalanceCommand()
# Without a setpoint the load is a resistor that draws about this.
_LOAD_C_RATE = 0.2


class Plant:
    """Set `supply`, `load` and `balance`, or `apply` a supervisor's outputs, then `step`.

    Steps from 0 to 30 s are stable. The per-cell arguments take one value, or one for each cell.
    """

    def __init__(
        self,
        pack: PackSpec,
        soc: PerCell = 0.5,
        *,
        capacity_factors: PerCell = 1.0,
        resistance_factors: PerCell = 1.0,
        leak_a: PerCell = 0.0,
        ambient_c: float = 23.0,
        supply: Supply | None = None,
        load: Load | None = None,
        bms: Bms | None = None,
        balancer: Balancer | None = None,
    ) -> None:
        self.pack = pack
        self.cells = CellString(pack, soc, capacity_factors, resistance_factors, leak_a, ambient_c)
        self.supply = supply or Supply()
        self.load = load or Load(
            resistance_ohm=pack.nominal_voltage_v / (_LOAD_C_RATE * pack.capacity_ah)
        )
        self.bms = bms
        self.balancer = balancer
        # For a commanded balancer, and for a self-running one.
        self.balance: BalanceCommand | None = None
        self.balancer_enabled = False
        self.time_s = 0.0
        self.current_a = 0.0
        self.charged_ah = self.discharged_ah = self.balancer_loss_wh = 0.0
        self._no_flow = self.flow = Flow([0.0] * pack.series, 0.0, 0.0)
        self._seq = 0
        self.step(0.0)

    @property
    def voltage_v(self) -> float:
        return sum(self.cells.voltages_v)

    @property
    def cell_voltages_v(self) -> list[float]:
        return self.cells.voltages_v

    @property
    def temperature_c(self) -> float:
        return self.cells.temperature_c

    @property
    def soc_percent(self) -> float:
        """What can be taken out, over that and what can be put in."""
        cells = list(zip(self.cells.soc, self.cells.capacities_ah, strict=True))
        out_ah = max(min(soc * capacity for soc, capacity in cells), 0.0)
        in_ah = max(min((1.0 - soc) * capacity for soc, capacity in cells), 0.0)
        return 100.0 * out_ah / (out_ah + in_ah) if out_ah else 0.0

    @property
    def balancing_cells(self) -> tuple[int, ...]:
        """The cells that are being bled, or that give charge."""
        cells = set(self.bms.bleeding if self.bms else ())
        if self.balance and self.flow.current_a:
            cells.update(self.balance.bleed)
            if cell := self.balance.source or self.balance.sink:
                cells.add(cell)
        return tuple(sorted(cells))

    def apply(self, outputs: Outputs) -> None:
        """Do at once what a bridge would do with these outputs."""
        supply = self.supply
        if outputs.voltage_v is not None:
            supply.voltage_v = outputs.voltage_v
        if outputs.current_a is not None:
            supply.current_a = outputs.current_a
        supply.on = outputs.charge
        self.load.on, self.load.current_a = outputs.load, outputs.load_current_a
        self.balance = outputs.balance
        if outputs.balancer_enabled is not None:
            self.balancer_enabled = outputs.balancer_enabled
            if self.bms:
                self.bms.balancer_enabled = outputs.balancer_enabled

    def step(self, dt_s: float) -> None:
        """Advance by `dt_s`. A step of 0 only shows what a change of the controls does at once."""
        cells, supply, bms = self.cells, self.supply, self.bms
        before_v = sum(cells.voltages_v)
        load_a = 0.0
        if self.load.on:
            resistance_ohm = cells.resistance_ohm
            load_a = self.load.draw_a(before_v - self.current_a * resistance_ohm, resistance_ohm)
        cells.begin(dt_s, self._balance(dt_s))
        if supply.on:
            supplied_a = self._regulate(supply.limit_a(before_v), load_a)
        else:
            supplied_a, supply.regulation = 0.0, None
            cells.string_voltage(-load_a)
        current_a = supplied_a - load_a
        blocked = bms and not (bms.charge_enabled if current_a > 0 else bms.discharge_enabled)
        if blocked and current_a:
            if current_a > 0:
                supplied_a, supply.regulation = load_a, "cv"
            current_a = 0.0
            cells.string_voltage(0.0)
        cells.finish(current_a)

        self.current_a = current_a
        self.time_s += dt_s
        if current_a > 0:
            self.charged_ah += current_a * dt_s / 3600.0
        else:
            self.discharged_ah -= current_a * dt_s / 3600.0
        supply.output_a = supplied_a
        supply.output_v = self._supply_voltage_v(supplied_a)
        supply.check_trips()
        if bms:
            bms.update(cells.unloaded_voltages_v(), current_a, cells.temperature_c, dt_s)

    def sample(self) -> Sample:
        """What a station with perfect sensors would send now. `seq` counts the calls."""
        self._seq += 1
        supply, bms, balancer = self.supply, self.bms, self.balancer
        switched = self.balancer_enabled if balancer and not balancer.commanded else None
        return Sample(
            seq=self._seq,
            time=self.time_s,
            time_s=self.time_s,
            voltage_v=self.voltage_v,
            current_a=self.current_a,
            cell_voltages_v=tuple(self.cells.voltages_v),
            temperatures_c=(self.cells.temperature_c,),
            balancing_cells=self.balancing_cells if bms or balancer else None,
            charge_enabled=bms.charge_enabled if bms else None,
            discharge_enabled=bms.discharge_enabled if bms else None,
            balancer_enabled=switched,
            balance=self.balance if balancer else None,
            balance_current_a=self.flow.current_a if balancer else None,
            output_on=supply.on,
            set_voltage_v=supply.voltage_v,
            set_current_a=supply.current_a,
            regulation=supply.regulation,
            duty=supply.duty,
            load_on=self.load.on,
            charger_voltage_v=supply.output_v,
            charger_current_a=supply.output_a,
            alarms=tuple(sorted(bms.trips)) if bms else (),
        )

    def _balance(self, dt_s: float) -> list[float]:
        """Each cell's current from the balancer and from the BMS's bleed."""
        self.flow = self._no_flow
        if balancer := self.balancer:
            running = _SELF_RUNNING if self.balancer_enabled else None
            if command := self.balance if balancer.commanded else running:
                self.flow = balancer.flow(self.cells.unloaded_voltages_v(), command)
        currents_a, loss_w = self.flow.cell_currents_a, self.flow.loss_w
        if self.bms and self.bms.bleeding:
            currents_a = currents_a.copy()
            for cell in self.bms.bleeding:
                currents_a[cell - 1] -= self.bms.bleed_a
                loss_w += self.bms.bleed_a * self.cells.voltages_v[cell - 1]
        self.balancer_loss_wh += loss_w * dt_s / 3600.0
        return currents_a

    def _regulate(self, limit_a: float, load_a: float) -> float:
        """The largest current up to the limit that ends the step within the voltage setpoint.

        Newton's method from the last current, kept within a bracket across the curve's knees.
        """
        supply = self.supply
        lead_ohm, target_v = supply.lead_resistance_ohm, supply.voltage_v - supply.diode_drop_v
        limit_a = max(limit_a, 0.0)
        low_a, high_a = -1.0, limit_a + 1.0
        guess_a = min(supply.output_a, limit_a) if supply.regulation == "cv" else limit_a
        supply.regulation = "cv"
        for _ in range(_MAX_ITERATIONS):
            supplied_a = guess_a
            voltage_v, slope_ohm = self.cells.string_voltage(supplied_a - load_a)
            excess_v = voltage_v + lead_ohm * supplied_a - target_v
            if excess_v <= 0.0 and supplied_a == limit_a:
                supply.regulation = "cc"
                break
            if abs(excess_v) < _TOLERANCE_V or (excess_v > 0.0 and supplied_a == 0.0):
                break
            if excess_v > 0.0:
                high_a = supplied_a
            else:
                low_a = supplied_a
            guess_a = min(max(supplied_a - excess_v / (slope_ohm + lead_ohm), 0.0), limit_a)
            if not low_a < guess_a < high_a:
                guess_a = (max(low_a, 0.0) + min(high_a, limit_a)) / 2.0
        return supplied_a

    def _supply_voltage_v(self, supplied_a: float) -> float:
        supply, bms = self.supply, self.bms
        if supply.regulation == "cc":
            return self.voltage_v + supply.diode_drop_v + supply.lead_resistance_ohm * supplied_a
        if supplied_a > 0.0:
            return supply.voltage_v
        # With nothing flowing the battery holds the terminals up, unless something blocks it.
        isolated = supply.diode_drop_v > 0.0 or (bms and not bms.discharge_enabled)
        return max(supply.voltage_v if supply.on else 0.0, 0.0 if isolated else self.voltage_v)
