"""From the relaxation to a dispatch: NOA, voltages and the polish."""
