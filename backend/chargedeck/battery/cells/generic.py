"""Typical curves and cautious limits for each chemistry, for a cell of 1 Ah."""

from chargedeck.battery.cells.parts import CellLimits, Chemistry, Circuit, OcvTable, RcPair
from chargedeck.battery.cells.profile import CellProfile

_SOURCE = "Typical values for the chemistry. Check the limits against your cell's datasheet."
_SOC = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 1)
# Resistance climbs as a cell empties.
_RESISTANCE_SOC = (0.0, 0.1, 0.25, 1.0)
_RESISTANCE_SHAPE = (2.0, 1.4, 1.0, 1.0)


def _curve(millivolts: str, hysteresis_v: float) -> OcvTable:
    return OcvTable(
        soc=_SOC,
        voltage_v=tuple(int(word) / 1000 for word in millivolts.split()),
        hysteresis_v=(hysteresis_v,) * len(_SOC),
    )


def typical_circuit(r0_ohm: float, fast_ohm: float, slow_ohm: float) -> Circuit:
    def shaped(r_ohm: float) -> tuple[float, ...]:
        return tuple(round(r_ohm * factor, 6) for factor in _RESISTANCE_SHAPE)

    return Circuit(
        soc=_RESISTANCE_SOC,
        r0_ohm=shaped(r0_ohm),
        pair_activation_k=4000,
        depth_activation_k=400,
        pairs=tuple(
            RcPair(tau_s=tau_s, r_ohm=shaped(r_ohm), charge_r_ohm=(r_ohm,) * len(_RESISTANCE_SOC))
            for tau_s, r_ohm in ((20, fast_ohm), (400, slow_ohm))
        ),
    )


_LI_ION = CellProfile(
    id="generic-li-ion",
    name="Generic Li-ion (NMC, NCA, LCO, LiPo)",
    chemistry="li-ion",
    generic=True,
    source=_SOURCE,
    capacity_ah=1.0,
    nominal_voltage_v=3.7,
    limits=CellLimits(
        charge_voltage_v=4.2,
        max_voltage_v=4.25,
        min_voltage_v=3.0,
        floor_voltage_v=2.0,
        precharge_voltage_v=3.0,
        storage_voltage_v=3.8,
        charge_current_a=0.5,
        max_charge_current_a=1.0,
        cutoff_current_a=0.05,
        discharge_current_a=0.2,
        max_discharge_current_a=1.0,
        min_charge_temperature_c=0,
        max_charge_temperature_c=45,
        min_discharge_temperature_c=-20,
        max_discharge_temperature_c=60,
    ),
    ocv=_curve(
        "2900 3090 3200 3350 3440 3540 3610 3665 3730 3815 3895 3980 4075 4120 4155 4170 4190",
        0.008,
    ),
    circuit=typical_circuit(0.09, 0.04, 0.05),
)

_LFP = CellProfile(
    id="generic-lfp",
    name="Generic LiFePO4",
    chemistry="lfp",
    generic=True,
    source=_SOURCE,
    capacity_ah=1.0,
    nominal_voltage_v=3.2,
    limits=CellLimits(
        charge_voltage_v=3.6,
        max_voltage_v=3.7,
        min_voltage_v=2.5,
        floor_voltage_v=1.5,
        precharge_voltage_v=2.5,
        storage_voltage_v=3.3,
        charge_current_a=0.5,
        max_charge_current_a=1.0,
        cutoff_current_a=0.05,
        discharge_current_a=0.2,
        max_discharge_current_a=1.0,
        min_charge_temperature_c=0,
        max_charge_temperature_c=45,
        min_discharge_temperature_c=-20,
        max_discharge_temperature_c=60,
    ),
    ocv=_curve(
        "2450 2750 2890 3090 3200 3242 3275 3292 3298 3304 3318 3334 3340 3346 3368 3410 3570",
        0.02,
    ),
    circuit=typical_circuit(0.05, 0.025, 0.035),
)

_NIMH = CellProfile(
    id="generic-nimh",
    name="Generic NiMH",
    chemistry="nimh",
    generic=True,
    source=_SOURCE,
    capacity_ah=1.0,
    nominal_voltage_v=1.2,
    limits=CellLimits(
        charge_voltage_v=1.6,
        max_voltage_v=1.7,
        min_voltage_v=1.0,
        floor_voltage_v=0.5,
        precharge_voltage_v=1.0,
        storage_voltage_v=1.28,
        charge_current_a=0.5,
        max_charge_current_a=1.0,
        cutoff_current_a=0.05,
        discharge_current_a=0.2,
        max_discharge_current_a=2.0,
        min_charge_temperature_c=0,
        max_charge_temperature_c=45,
        min_discharge_temperature_c=-10,
        max_discharge_temperature_c=55,
    ),
    ocv=_curve(
        "1000 1090 1130 1185 1220 1250 1267 1278 1287 1296 1308 1325 1355 1385 1415 1428 1445",
        0.025,
    ),
    circuit=typical_circuit(0.06, 0.02, 0.03),
)

# The knee above 95 % is the gassing voltage that a charger meets; it fades over hours of rest.
_LEAD_ACID = CellProfile(
    id="generic-lead-acid",
    name="Generic lead-acid (one 2 V cell)",
    chemistry="lead-acid",
    generic=True,
    source=_SOURCE,
    capacity_ah=1.0,
    nominal_voltage_v=2.0,
    limits=CellLimits(
        charge_voltage_v=2.4,
        max_voltage_v=2.47,
        min_voltage_v=1.75,
        floor_voltage_v=1.5,
        precharge_voltage_v=1.75,
        storage_voltage_v=2.13,
        float_voltage_v=2.27,
        charge_current_a=0.1,
        max_charge_current_a=0.3,
        cutoff_current_a=0.02,
        discharge_current_a=0.05,
        max_discharge_current_a=1.0,
        min_charge_temperature_c=-10,
        max_charge_temperature_c=45,
        min_discharge_temperature_c=-20,
        max_discharge_temperature_c=50,
    ),
    ocv=_curve(
        "1750 1850 1885 1920 1942 1967 1990 2012 2033 2054 2075 2096 2118 2135 2200 2270 2390",
        0.008,
    ),
    circuit=typical_circuit(0.04, 0.05, 0.11),
)

GENERIC: dict[Chemistry, CellProfile] = {
    profile.chemistry: profile for profile in (_LI_ION, _LFP, _NIMH, _LEAD_ACID)
}
