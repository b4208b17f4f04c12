"""Draws a loss curve, sizes a buffer and compares two policies. It writes its files to the current folder."""

import numpy as np

import slotwise

switch = {
    "name": "4 ports with bursty traffic",
    "switch": {"kind": "shared-buffer", "ports": 4, "buffer": 64},
    "traffic": {"kind": "on-off", "load": 0.7, "burst": 6},
    "run": {"slots": 20_000},
}

# Loss against load, for two buffers. In a notebook, `curve` or `curve.plot()` shows the figure.
sweep = {"sweep.switch.buffer": [32, 64], "sweep.traffic.load": np.arange(55, 85, 5) / 100}
curve = slotwise.run(switch, set=sweep)
curve.plot().save("loss.pdf")
curve.save("loss.tex")
print(curve.to_pandas()[["switch.buffer", "traffic.load", "loss", "loss_low", "loss_high"]])

# The smallest buffer that loses at most one cell in 1,000.
sizing = slotwise.size(switch, loss=1e-3, effort=1)
print(f"\n{sizing}\n")

# How often that buffer is over half full.
occupancy = slotwise.run(switch, set={"switch.buffer": sizing.answer}).distribution("occupancy")
print(f"It is over half full in {occupancy[len(occupancy) // 2 + 1 :].sum():.1%} of slots.\n")

# Does push-out lose less? Both policies see the same arrivals.
policies = {"sweep.switch.policy": ["tail-drop", "longest-queue-drop"]}
print(slotwise.run(switch, set=policies, baseline="tail-drop"))
