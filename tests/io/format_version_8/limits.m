function mpc = limits
% A four-bus ring, in which an interface and a reserve zone both bind.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 230 1 1.08 0.92;
  2 1 90 30 0 0 1 1 0 230 1 1.08 0.92;
  3 2 20 5 0 0 1 1 0 230 1 1.08 0.92;
  4 1 110 35 0 0 1 1 0 230 1 1.08 0.92;
];
mpc.gen = [
  1 0 0 150 -150 1 100 1 250 0;
  3 0 0 150 -150 1 100 1 250 0;
  4 0 0 50 -50 1 100 1 60 0;
];
mpc.branch = [
  1 2 0.01 0.08 0.04 0 0 0 0 0 1 -360 360;
  2 3 0.015 0.12 0.04 0 0 0 0 0 1 -360 360;
  3 4 0.0125 0.1 0.04 0 0 0 0 0 1 -360 360;
  4 1 0.00875 0.07 0.04 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.02 14 0;
  2 0 0 3 0.03 21 0;
  2 0 0 3 0.05 25 0;
];
mpc.if.map = [1 1; 1 -4];
mpc.if.lims = [1 -100 120];
mpc.if.name = {'Export'};
mpc.reserves.zones = [1 1 1];
mpc.reserves.req = 60;
mpc.reserves.cost = [1; 3; 5];
mpc.reserves.qty = [40; 40; 40];
mpc.reserves.name = {'All'};
