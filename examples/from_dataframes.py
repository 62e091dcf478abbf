"""From DataFrames to a seller's prices and a broker's pay."""

from pathlib import Path

import pandas as pd

import uip_baselines as ub

# A seller has four rugs, and expects ten customers who differ by about 40 in what they would pay.
rugs = pd.DataFrame(
    {
        "item": ["kilim", "shaggy", "berber", "persian"],
        "willingness to pay": [180, 210, 240, 320],
        "salvage": [70, 80, 95, 130],
    }
)
prices = ub.solve(rugs, demand=10, spread=40).to_frame()
print(prices[["option", "price"]].round())

# A broker has a board of loads. A low effort keeps this example quick, and makes its pay rough.
loads = pd.read_csv(Path(__file__).parent / "data" / "loads.csv")
pay = ub.quote(loads, now="2026-03-11 09:00", effort=0.02).to_frame()
print(pay[["id", "miles", "pay", "limit", "usual"]])
