"""pandapower networks, through the conversion that pandapower's own `runopp` uses."""
