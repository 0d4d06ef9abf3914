"""The finance: conventions, curves, dynamics, pricing, calibration and checks. No I/O, no global state."""
