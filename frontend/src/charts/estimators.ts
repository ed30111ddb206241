export const ESTIMATORS = {
  kalman: "Kalman filter",
  coulomb: "Coulomb counting",
  ocv: "Open-circuit voltage",
  luenberger: "Luenberger observer",
  reduced: "Reduced-order observer",
  adaptive: "Adaptive observer",
};
