"""A virtual Victron shunt."""

from collections.abc import Mapping

from chargedeck.simulator.boards.base import Talker


class VeDirectBoard(Talker):
    name = "vedirect"

    def stream(self) -> bytes:
        bench, trips = self.bench, self.bench.bms.trips
        voltage_v, current_a = bench.voltage_v(), bench.current_a()
        reasons = (
            ("cell-undervoltage" in trips)
            | ("cell-overvoltage" in trips) << 1
            | ("charge-undertemperature" in trips) << 5
            | ("overtemperature" in trips) << 6
        )
        live = {
            "PID": "0xA389",
            "V": round(voltage_v * 1000),
            "T": round(probes_c[0]) if (probes_c := bench.temperatures_c()) else "---",
            "I": round(current_a * 1000),
            "P": round(voltage_v * current_a),
            "SOC": round(bench.plant.soc_percent * 10),
            "Alarm": "ON" if reasons else "OFF",
            "AR": reasons,
            "BMV": "Virtual SmartShunt",
            "FW": "0414",
        }
        return _block(live) + _block({"H1": 0, "H6": -round(bench.plant.discharged_ah * 1000)})


def _block(fields: Mapping[str, object]) -> bytes:
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
    body = f"{text}\r\nChecksum\t".encode()
    return body + bytes([-sum(body) & 0xFF])
