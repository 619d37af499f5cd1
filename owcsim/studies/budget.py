"""How much light arrives, and how much of it is to spare?"""

from owcsim.decibels import from_db, to_db
from owcsim.link import Link, derive_channel
from owcsim.notes import assume
from owcsim.phrasing import si, signed
from owcsim.scenario import Scenario, with_values
from owcsim.studies.result import Progress, no_progress, study
from owcsim.studies.run.fading import fluctuations, turbulence_gain
from owcsim.studies.run.fading_schemes import tune_for_fades
from owcsim.studies.run.link_budget import BudgetResult, link_budget, only_link
from owcsim.studies.run.margins import SchemeMargin, leading_margin, margin_sentence, scheme_margins
from owcsim.studies.run.schemes import scheme_specs


def _margins(
    scenario: Scenario, link: Link, workers: int | None, progress: Progress
) -> tuple[SchemeMargin, ...]:
    if scenario.link.target_ber is None:
        return ()
    if not scenario.scheme:
        assume("With no [[scheme]], the margin is that of uncoded OOK, as a datasheet's is.")
        scenario = with_values(scenario, {"scheme": [{"kind": "ook"}]})
    fluctuations(scenario, workers, progress)  # any that are simulated are kept for the rest
    tuned, _ = tune_for_fades(scenario, link, scheme_specs(scenario), progress, workers)
    return scheme_margins(scenario, tuned, workers, progress)


def budget(
    scenario: Scenario, *, workers: int | None = None, progress: Progress = no_progress
) -> BudgetResult:
    """Return the link budget and the derived channel, and with `link.target_ber` the margins.

    It simulates only where a margin has no closed form.

    Parameters
    ----------
    scenario
        The link. With several receivers, that to the first.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    BudgetResult
        Powers in W and dBm, the SNR in optical dB, and the channel's currents in A.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section II, for the channel.
    """
    with study(scenario, "budget") as heading:
        link = only_link(scenario)
        channel = derive_channel(link)
        found = link_budget(link, channel)
        sent, received = si(found.transmitted_power_w, "W"), si(found.received_power_w, "W")
        summary = f"Of {sent} sent, {received} reaches the detector."
        if abs(level := to_db(turbulence_gain(scenario))) >= 0.05:
            change = "takes a further" if level < 0 else "adds"
            summary += f" Turbulence {change} {abs(level):.1f} dB on average."
        if found.darkness:
            summary = f"No light reaches the receiver: {found.darkness}."
        if scenario.channel and found.snr_db is not None:
            summary = f"The optical SNR, gA/σ, is {signed(found.snr_db, '.2f')} dB."
        elif scenario.channel:
            summary = f"The peak brings {from_db(scenario.channel.snr or 0.0):.4g} counts."
        margins = _margins(scenario, link, workers, progress)
        margin = margin_sentence(scenario.link.target_ber, leading_margin(margins))
        return BudgetResult(
            **heading(),
            summary=f"{summary} {margin}".strip(),
            budget=found,
            channel=channel,
            schemes=margins,
        )
