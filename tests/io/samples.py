"""Cases in other formats than MATPOWER's."""

import numpy as np

# Revision 35, with a record in every section. Each line is complete.
RAW = """\
0, 100.0, 35, 0, 0, 60.0 / every kind of record
first title

GENERAL, THRSHZ=0.0001
0
1,'NORTH',230,3,1,1,1,1.02,0.0,1.1,0.9,1.2,0.8
2,'O'BRIEN, 2/3',115,1,1,2,1,0.98,-2.0,1.08,0.92,1.2,0.8
3,'C',13.8,2,2,2,1,1.0,0.0,1.1,0.9,1.2,0.8
4,'D',115,1,2,2,1,0.96,-5.0,1.1,0.9,1.2,0.8
5,'E',115,1,2,2,1,1.0,-5.0,1.1,0.9,1.2,0.8
0
4,'1',1,2,2,50,10,5,2,4,-3,1,1,0,6,1,1,'HOMES'
0
2,'1',1,0.5,8
0
1,'G1',50,5,100,-100,1.02,0,0,120,0.01,0.2,0.01,0.1,1.05,1,100,200,5,0,1,1,2,1,3,1,4,1,0,1
3,'W1',20,1,50,-50,1.0,0,0,50,0.01,0.2,0.01,0.1,1.05,1,100,40,1,0,1,1,2,1,3,1,4,1,2,0.8
0
2,-4,'1',0.01,0.1,0.02,'LINE',100,110,120,4,5,6,7,8,9,10,11,12,0.001,0.002,0.003,0.004,1,1,9,1,1,2,1,3,1,4,1
0
4,5,'@1',0.0,90,95,99,4,5,6,7,8,9,10,11,12,1,1,1,2,'COUPLER'
0
1,2,3,'1',3,2,2,90000,0.004,2,'T3',1,1,1,2,1,3,1,4,1,'YNyn0d1',0
0.002,0.1,150,0.003,0.12,60,0.004,0.14,60,1.0,0.0
1.02,225,1,150,151,152,4,5,6,7,8,9,10,11,12,1,2,0,1.1,0.9,1.1,0.9,33,1,0.1,0.1,0
0.98,118,2,140,141,142,4,5,6,7,8,9,10,11,12,0,0,0,1.1,0.9,1.1,0.9,33,0,0.1,0.1,0
1.01,13.2,3,60,61,62,4,5,6,7,8,9,10,11,12,0,0,0,1.1,0.9,1.1,0.9,33,0,0.1,0.1,0
0
1,1,10,5,'UPLAND'
0
'LCC',1,5,10,100,50,2,0.1,'I',1,20,1
1,2,25,12,0.5,6,230,0.2,1,1.2,0.8,0.01,0,0,0,0,'1',1
5,2,24,17,0.5,6,115,0.4,1,1.2,0.8,0.01,0,0,0,0,'1',1
0
'VSC',1,3,1,1,2,1,3,1,4,1
1,1,1,150,1.0,100,0.5,120,40,200,0.5,15,-15,0,0,100
4,2,1,20,1.0,100,0.5,120,30,180,0.5,12,-12,0,0,100
0
1,0.9,1.2,0.01,1.1,0.8,0.02,0,0,0
0
'MT',1,1,1,0,1,0,0
1,2,90,0,0,0,138,1,1,1.5,0.5,0.006,0,1,0,1
1,1,1,1,'DC',0,0,1
1,2,'1',1,0.01,0
0
2,4,'&1',1,5
0
2,'SOUTH'
0
1,2,'A',10
0
1,'OWNER'
0
'STATCOM',5,0,1,3,1,1.0,20,9,0.9,1.1,1,7,0.05,100,1,1,1,0,0,0,'M'
0
4,'1',1,0,1,1.05,0.95,0,0,100,'X',6,1,2,3,1,2,3,1,2,3,1,2,3,1,2,3,1,2,3,1,2,3,1,2,3
0
'GNE','MODEL',1,4,2,0,0,0,1,4
1.5,2.5
0
4,'M1',0,1,2
0
1,'YARD',0,0,0.1
1,'BAR',2,1,1,0
2,'BAY',2,1,1,0
0
1,2,'1','CB',2,1,1,0.0001,0,0,0
0
2,1,'F','1'
2,2,'B',4,'1'
0
0
Q
"""


def as_powermodels(case, per_unit):
    power, angle = (case["baseMVA"], np.degrees(1)) if per_unit else (1, 1)

    def keyed(rows):
        return {str(index): row for index, row in enumerate(rows, 1)}

    return {
        "baseMVA": case["baseMVA"],
        "per_unit": per_unit,
        "bus": keyed(
            {"bus_i": b[0], "bus_type": b[1], "vmax": b[11], "vmin": b[12], "va": b[8] / angle}
            for b in case["bus"]
        ),
        "load": keyed(
            {"load_bus": b[0], "pd": b[2] / power, "qd": b[3] / power, "status": 1}
            for b in case["bus"]
        ),
        "shunt": keyed(
            {"shunt_bus": b[0], "gs": b[4] / power, "bs": b[5] / power, "status": 1}
            for b in case["bus"]
        ),
        "gen": keyed(
            dict(zip(("qmax", "qmin", "pmax", "pmin"), g[[3, 4, 8, 9]] / power, strict=True))
            | {
                "gen_bus": g[0],
                "gen_status": g[7],
                "model": 2,
                "cost": list(c[4:] * [power**2, power, 1]),
            }
            for g, c in zip(case["gen"], case["gencost"], strict=True)
        ),
        "branch": keyed(
            dict(
                zip(
                    ("f_bus", "t_bus", "br_r", "br_x", "br_status"),
                    b[[0, 1, 2, 3, 10]],
                    strict=True,
                )
            )
            | dict(zip(("shift", "angmin", "angmax"), b[[9, 11, 12]] / angle, strict=True))
            | {
                "b_fr": b[4] / 2,
                "b_to": b[4] / 2,
                "g_fr": 0,
                "g_to": 0,
                "tap": b[8] or 1,
                "rate_a": b[5] / power,
            }
            for b in case["branch"]
        ),
    }


def net_with_storage(**columns):
    import pandapower as pp
    from pandapower import networks

    net, limits = networks.case9(), {"min_q_mvar": -5, "max_q_mvar": 5, "controllable": True}
    pp.create_storage(net, 4, 0, 40, min_p_mw=-30, max_p_mw=25, name="Dam", **limits | columns)
    return net
