"""Bacteria (A86-A134)."""

import pytensor.tensor as pt

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.laws import damping, followable, ramp, ratio, relax, smooth_max, smooth_min, smooth_step
from bayeseco.ecosystem.processes import Process
from bayeseco.ecosystem.symbols import Expression, Tracer
from bayeseco.models.wap import parameters as p
from bayeseco.models.wap.pools import KINK, bacteria, dic, ldom, nh4, no3, po4, refractory, sdom, warmth

QN, QP = 0.18, 0.02

nitrogen, phosphorus = bacteria.qn / QN, bacteria.qp / QP  # quotas over their references
scarcer = pt.minimum(nitrogen, phosphorus)

# Labile and semi-labile DOM compete for one uptake capacity (A95-A99). Labile DOM can turn over within a time step,
# which then limits its uptake by the factor `followable`. The capacity that is left over allows for that.
capacity = p.mu_bac * warmth * bacteria.c * smooth_min(scarcer, 1.0, KINK)
available = p.r_sdom * sdom.c
labile_turnover = ratio(capacity, ldom.c + p.k_doc + available)
labile = labile_turnover * followable(labile_turnover) * ldom.c
clearance = ratio(capacity - labile, p.k_doc + available)
semi_labile = clearance * available


def _selected(quota: Expression, reference: float, status: Expression) -> Expression:
    """The nutrient taken with a unit of semi-labile carbon: between the pool's own ratio and the need (A101, A107)."""
    return pt.clip(quota + ratio(p.f_s, status) * (reference - quota), 0.0, reference)


selected_n, selected_p = _selected(sdom.qn, QN, nitrogen), _selected(sdom.qp, QP, phosphorus)

# Active respiration is a share of the uptake (A110). In a process of its own it would escape the uptake's limiting.
respired = p.ra_min_bac + (p.ra_max_bac - p.ra_min_bac) * pt.exp(-p.b_resp_bac * (labile + semi_labile))

# Inorganic nutrients are cleared as fast as labile DOM, and less so by replete cells (A102-A104, A108).
ammonium_turnover, phosphate_turnover = (clearance / smooth_max(x, 1.0, KINK) for x in (nitrogen, phosphorus))
ammonium = ammonium_turnover * nh4
organic_turnover = ratio(labile * ldom.qn + semi_labile * selected_n, ldom.n + sdom.n)
nitrate = pt.maximum(pt.minimum(0.1 * no3 * organic_turnover, (no3 + nh4) * organic_turnover - ammonium), 0.0)
# Nitrate uptake stops at the reference quota. The switch spans one step's uptake, or it would flip on and off.
switch = KINK + cell.step * ratio(nitrate * (1 / QN + p.zeta), bacteria.c)

metabolism = [
    # Each pool that a process takes from adds to its limiting. So each labile element has its own process.
    Process(
        "bacterial uptake of labile DOC",
        labile_turnover * ldom.c,
        {ldom.c: 1},
        {bacteria.c: 1 - respired, dic: respired},
    ),
    Process("bacterial uptake of labile DON", labile_turnover * ldom.n, {ldom.n: 1}, {bacteria.n: 1}),
    Process("bacterial uptake of labile DOP", labile_turnover * ldom.p, {ldom.p: 1}, {bacteria.p: 1}),
    Process(
        "bacterial uptake of semi-labile DOM",
        semi_labile,
        takes=sdom.amounts(1, selected_n, selected_p),
        gives=bacteria.amounts(1 - respired, selected_n, selected_p) | {dic: respired},
    ),
    Process(
        "bacterial nitrate uptake",
        nitrate * smooth_step(1 - nitrogen, switch),
        takes={no3: 1, bacteria.c: p.zeta},
        gives={bacteria.n: 1, dic: p.zeta},
    ),
    Process("bacterial basal respiration", p.rb_bac * warmth * bacteria.c, {bacteria.c: 1}, {dic: 1}),
]
production = sum(process.net(bacteria.c) for process in metabolism)

# Short of carbon, cells regenerate nutrients. Otherwise they excrete all beyond the scarcer nutrient (A114-A128).
short_of_carbon = smooth_step(nitrogen - 1, KINK) * smooth_step(phosphorus - 1, KINK)
surplus = ramp(1 - scarcer, KINK), QN * ramp(nitrogen - phosphorus, KINK), QP * ramp(phosphorus - nitrogen, KINK)


def _exchange(name: str, nutrient: Tracer, turnover: Expression, in_bacteria: Tracer, excess: Expression) -> Process:
    """Net uptake of a nutrient: uptake minus regeneration (A135, A137).

    Each of the two is many times their difference. As separate processes they would turn over the bacterial pool within
    a step, and the flux limiter would then also slow grazing and lysis, which take from that pool.
    """
    uptake, regeneration = turnover * nutrient, short_of_carbon * p.remi_bac * bacteria.c * excess
    relaxation = (
        2 * p.remi_bac + turnover + ratio(uptake, in_bacteria)
    )  # its two rounded corners are together twice as steep
    return Process(
        name, damping(relaxation) * (uptake - regeneration), {nutrient: 1}, {in_bacteria: 1}, reversible=True
    )


PROCESSES = [
    *metabolism,
    _exchange("bacterial ammonium exchange", nh4, ammonium_turnover, bacteria.n, QN * ramp(nitrogen - 1, KINK)),
    _exchange("bacterial phosphate exchange", po4, phosphate_turnover, bacteria.p, QP * ramp(phosphorus - 1, KINK)),
    Process(
        "bacterial surplus excretion",
        (1 - short_of_carbon) * relax(p.ex_adj_bac) * bacteria.c,
        bacteria.amounts(*surplus),
        sdom.amounts(*surplus),
    ),
    Process(
        "bacterial refractory release",
        p.refr_bac * bacteria.c,
        bacteria.amounts(1, p.qn_rdom, p.qp_rdom),
        refractory(1),
    ),
    Process("viral lysis", p.mort_bac * bacteria.c, bacteria.whole, ldom.share_of(bacteria)),
]
