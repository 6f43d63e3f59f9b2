"""In LaTeX: a flow's energy and its equation as tau and epsilon vanish, or a static problem."""

from jkolab.engine.scenario import AnyScenario, ColorScenario, Scenario, StaticScenario
from jkolab.engine.static.schema import SideTable


def equations(scenario: AnyScenario) -> tuple[str, ...]:
    return _flow(scenario) if isinstance(scenario, Scenario) else _static(scenario)


def _static(scenario: StaticScenario) -> tuple[str, ...]:
    k = r"_{\,k}" if scenario.kind == "barycenter" else ""
    terms, limits = [rf"\langle c, P{k} \rangle"], []
    source = SideTable() if isinstance(scenario, ColorScenario) else scenario.source
    for n, side, density in ((1, source, f"p{k}"), (2, scenario.target, "q")):
        marginal = rf"\pi_{n} P{k}"
        if side.divergence == "equality":
            limits.append(f"{marginal} = {density}")
        elif side.divergence == "range":
            limits.append(rf"\alpha {density} \leq {marginal} \leq \beta {density}")
        else:
            terms.append(
                rf"\lambda_{n} \mathrm{{{side.divergence.upper()}}}({marginal}, {density})"
            )
    if scenario.kind == "transport" and scenario.problem.max_mass is not None:
        limits.append(r"m \leq \int P \leq m'")
    elif scenario.kind == "transport" and scenario.problem.mass is not None:
        limits.append(r"\int P = m")
    body = " + ".join([*terms, rf"\varepsilon \mathrm{{KL}}(P{k}, 1)"])
    first = rf"\min_{{P, q}} \, \Sigma_k w_k [{body}]" if k else rf"\min_P \, {body}"
    return (first, r", \quad ".join(limits)) if limits else (first,)


def _flow(scenario: Scenario) -> tuple[str, str]:
    """With several species, a term is shown if any of them has it."""
    species, flow = scenario.species, scenario.flow
    i = "_i" if len(species) > 1 else ""
    rho = rf"\rho{i}"

    def has(key: str) -> bool:
        return any(getattr(s, key) not in (None, 0) for s in species)

    linear = [
        term
        for key, term in (
            ("potential", f"+ V{i}"),
            ("exit", rf"+ s{i} \, \mathrm{{dist}}{i} \,"),
            ("growth", rf"- \alpha{i}"),
        )
        if has(key)
    ]
    energy, slope = [], list(linear)
    if len(linear) == 1:
        energy.append(f"{linear[0]} {rho}")
    elif linear:
        energy.append(f"+ ({_join(linear)}) {rho}")
    if has("reference"):
        ratio = rf"\frac{{{rho}}}{{\rho^*{i}}}"
        energy.append(rf"+ D{i} ({rho} \log {ratio} - {rho} + \rho^*{i})")
        slope.append(rf"+ D{i} \log {ratio}")
    elif has("diffusion"):
        energy.append(rf"+ D{i} {rho} (\log {rho} - 1)")
        slope.append(rf"+ D{i} \log {rho}")
    if has("porous"):
        energy.append(rf"+ \frac{{b{i}}}{{m{i} - 1}} {rho}^{{m{i}}}")
        slope.append(rf"+ \frac{{b{i} m{i}}}{{m{i} - 1}} {rho}^{{m{i} - 1}}")
    if scenario.interactions:
        field = r"\Sigma_j W_{ij} \ast \rho_j" if i else r"W \ast \rho"
        energy.append(rf"+ \frac{{1}}{{2}} {rho} \, ({field})")
        slope.append(f"+ {field}")

    total = r"\Sigma_i " if i else ""
    body = _join(energy) if len(energy) < 2 else f"[{_join(energy)}]"
    first = rf"G(\rho) = {total} \int {body} \, dx" if energy else r"G(\rho) = 0"
    if flow.capacity is not None:
        first += rf", \quad {total} {rho} \leq \kappa"
        slope.append("+ p")

    change = [rf"\mathrm{{div}}({rho} \nabla \varphi{i})"]
    if flow.metric == "wf":
        change[0] = rf"\ell^2 \, {change[0]}"
    if has("velocity"):
        change.append(rf"- \mathrm{{div}}({rho} w{i})")
    if flow.metric != "wasserstein":
        change.append(rf"- 4 {rho} \varphi{i}")
    second = rf"\partial_t {rho} = {' '.join(change)}, \quad \varphi{i} = {_join(slope)}"
    return first, second


def _join(terms: list[str]) -> str:
    text = " ".join(terms).removeprefix("+ ")
    return f"{{-}}{text[1:]}" if text.startswith("-") else text or "0"
