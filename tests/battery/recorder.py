"""Logs of a simulated pack, with its true state of charge."""

import numpy as np

from chargedeck.battery.plant import Plant
from chargedeck_bridge.model import Outputs


class Recorder:
    def __init__(self, pack, soc, step_s=10.0, **plant_options):
        self.pack, self.step_s = pack, step_s
        self.plant = Plant(pack, soc, **plant_options)
        self._rows = []
        self._record()

    def _record(self):
        plant = self.plant
        facts = (plant.time_s, plant.voltage_v, plant.current_a, plant.temperature_c)
        self._rows.append((plant.soc_percent, *facts, *plant.cell_voltages_v))

    def run(self, outputs, seconds=1e6, until=lambda: False):
        self.plant.apply(outputs)
        end_s = self.plant.time_s + seconds
        while self.plant.time_s < end_s:
            self.plant.step(self.step_s)
            self._record()
            if until():
                break
        return self

    def rest(self, seconds):
        return self.run(Outputs(), seconds)

    def charge(self, c_rate=0.5, seconds=1e6):
        limits, plant = self.pack.limits, self.plant
        outputs = Outputs(
            charge=True,
            voltage_v=limits.charge_voltage_v,
            current_a=c_rate * self.pack.nominal_capacity_ah,
        )
        cutoff_a = min(limits.cutoff_current_a, outputs.current_a / 2)
        return self.run(
            outputs, seconds, lambda: plant.current_a < cutoff_a or max(plant.cells.soc) > 1.005
        )

    def discharge(self, c_rate=0.5, seconds=1e6):
        outputs = Outputs(load=True, load_current_a=c_rate * self.pack.nominal_capacity_ah)
        return self.run(outputs, seconds, lambda: self.is_empty)

    def pulse_down(self, c_rate=1.0):
        while not self.discharge(c_rate, 180).is_empty:
            self.rest(300)
        return self.rest(300)

    @property
    def is_empty(self):
        return min(self.plant.cell_voltages_v) < self.pack.profile.limits.min_voltage_v

    @property
    def true_percent(self):
        return np.array(self._rows)[:, 0]

    def columns(self):
        names = ["time_s", "voltage_v", "current_a", "temperature_c"]
        if self.pack.series > 1:
            names += [f"cell_{number + 1}_v" for number in range(self.pack.series)]
        return dict(zip(names, np.array(self._rows).T[1:], strict=False))
