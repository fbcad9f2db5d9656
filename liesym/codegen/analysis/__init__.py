"""What the formulas of the rates say: slopes, signs, breakpoints, periods and stable forms."""
