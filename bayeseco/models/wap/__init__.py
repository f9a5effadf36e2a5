"""WAP-1D-VAR: the food web of the West Antarctic Peninsula, in carbon, nitrogen and phosphorus.

Kim et al. (2021), Geoscientific Model Development 14, 4939-4975. Equation numbers are those of its Appendix A.
docs/models/wap.md lists each departure from the printed paper.
"""

import pytensor.tensor as pt

from bayeseco.ecosystem.constraints import SumBelowOne
from bayeseco.ecosystem.model import Ecosystem
from bayeseco.ecosystem.processes import Output, Outside, Process, net_gain
from bayeseco.errors import InputError
from bayeseco.models.wap import bacteria, grazers, phytoplankton, pools
from bayeseco.models.wap import parameters as p
from bayeseco.models.wap.pools import detritus, nh4, no3, sdom
from bayeseco.models.wap.silicate import with_silicate

CARBON_MASS = 12.0  # mg per mmol, as the paper rounds it

_ageing = p.refr_sdom * sdom.c * pt.exp(1 - pt.minimum(sdom.qn / p.qn_rdom, sdom.qp / p.qp_rdom))  # A202

_OF_PHYTOPLANKTON = [process for group in phytoplankton.GROUPS for process in group.processes]
_PROCESSES = [
    *_OF_PHYTOPLANKTON,
    *bacteria.PROCESSES,
    *grazers.PROCESSES,
    Process("dissolution of detrital carbon", p.diss * detritus.c, {detritus.c: 1}, {sdom.c: 1}),
    Process("dissolution of detrital nitrogen", p.diss * p.prf_n * detritus.n, {detritus.n: 1}, {sdom.n: 1}),
    Process("dissolution of detrital phosphorus", p.diss * p.prf_p * detritus.p, {detritus.p: 1}, {sdom.p: 1}),
    Process("ageing of semi-labile DOM", _ageing, sdom.amounts(1, p.qn_rdom, p.qp_rdom), pools.refractory(1)),
    Process("nitrification", p.r_ntrf * nh4, {nh4: 1}, {no3: 1}),
]
_ANIMALS = (pools.microzooplankton.c, pools.krill.c)
_grown = sum(process.net(animal) for process in grazers.PROCESSES for animal in _ANIMALS if animal in process.gives)
_PARTICLES = (pools.diatoms, pools.cryptophytes, pools.bacteria, pools.microzooplankton, detritus)


def _refractory_loss(element: str, pool: Outside, unit: str) -> Output:
    loss = sum(process.net(pool) for process in _PROCESSES if pool in process.gives)
    return Output(f"refractory_{element}_production", loss, unit, f"{element} lost to refractory DOM")


_PUBLISHED = Ecosystem(
    "wap",
    tracers=pools.TRACERS,
    processes=_PROCESSES,
    outputs=[
        Output("chlorophyll", phytoplankton.chlorophyll, "mg Chl m-3", "chlorophyll a of both groups"),
        Output(
            "primary_production",
            CARBON_MASS * sum(group.net_production for group in phytoplankton.GROUPS),
            "mg C m-3 d-1",
            "photosynthesis less respiration and excretion, in the water's own light",
            signed=True,
        ),
        Output(
            "incubated_production",
            CARBON_MASS * sum(group.incubated_production for group in phytoplankton.GROUPS),
            "mg C m-3 d-1",
            "the same on deck: under `incubation_light` times the surface PAR, with no ice",
            signed=True,
        ),
        Output("bacterial_production", bacteria.production, "mmol C m-3 d-1", "uptake less respiration", signed=True),
        Output(
            "net_community_production",
            -CARBON_MASS * net_gain(_PROCESSES, [pools.dic]),
            "mg C m-3 d-1",
            "photosynthesis less all respiration, that of krill's predators included",
            signed=True,
        ),
        Output("secondary_production", CARBON_MASS * _grown, "mg C m-3 d-1", "food that becomes zooplankton"),
        Output("nitrate_uptake", -net_gain(_OF_PHYTOPLANKTON, [no3]), "mmol N m-3 d-1", "by phytoplankton"),
        Output("ammonium_uptake", -net_gain(_OF_PHYTOPLANKTON, [nh4]), "mmol N m-3 d-1", "by phytoplankton"),
        Output("relative_light", phytoplankton.relative_light, "1", "share of the surface light, in open water"),
        Output("particulate_carbon", sum(box.c for box in _PARTICLES), "mmol C m-3", "all particles but krill"),
        Output("particulate_nitrogen", sum(box.n for box in _PARTICLES), "mmol N m-3", "all particles but krill"),
        _refractory_loss("nitrogen", pools.rdom_n, "mmol N m-3 d-1"),
        _refractory_loss("phosphorus", pools.rdom_p, "mmol P m-3 d-1"),
    ],
    constraints=[
        SumBelowOne(p.microzooplankton.ex, p.microzooplankton.ra, p.microzooplankton.pom),
        SumBelowOne(p.krill.ex, p.krill.ra, p.krill.pom, p.refr_kr),
        SumBelowOne(p.f_sdom_hz, p.f_pom_hz),
    ],
    free=[
        "mu_da", "alpha_da", "theta", "pom_da", "ex_psv_da", "mu_mz", "g_da", "g_bac", "mu_kr", "g_da_kr", "g_mz",
        "remv_kr", "mu_bac", "ra_max_bac", "r_sdom",
    ],
    presets={"optimized": p.OPTIMIZED},
    step="30 min",
    description="The food web of the West Antarctic Peninsula, with flexible C:N:P",
    source="Kim et al. (2021), Geosci. Model Dev. 14, 4939-4975",
)  # fmt: skip


def model(silicate: bool = False) -> Ecosystem:
    if not isinstance(silicate, bool):
        raise InputError(f"options.silicate: it must be true or false, not {silicate!r}.")
    return with_silicate(_PUBLISHED) if silicate else _PUBLISHED
