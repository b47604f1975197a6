"""Plans and bounds for fleets with tanks, from a price on the fuel in place of its limit."""
