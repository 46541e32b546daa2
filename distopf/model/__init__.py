"""The variables and linear rows of each device, declared once for every formulation."""
