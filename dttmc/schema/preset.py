"""The keys that choose a receiver, and an interferer of Rec. ITU-R BT.2033. `study.presets` uses them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from dttmc.radio import other_receivers
from dttmc.radio.bt2033 import protection, reception
from dttmc.radio.bt2033.cited import NotTabulatedError
from dttmc.radio.bt2033.modes import Channel, CodeRate, DvbTCodeRate, Mode, Modulation
from dttmc.radio.bt2033.protection import Load, Protection, SystemName, Tuner
from dttmc.radio.bt2033.reception import EntryLoss, Kind, ManMadeNoise, Reception
from dttmc.schema.fields import Number, Section, Text

PresetName = Literal[
    "dvb_t2_fixed",
    "dvb_t2_portable_outdoor",
    "dvb_t2_portable_indoor",
    "dvb_t2_mobile",
    "dvb_t2_handheld",
    "dvb_t2_handheld_external",
    "dvb_t_fixed",
    "atsc_fixed",
]
# The kind of reception of each DVB-T2 receiver.
_KINDS: dict[str, Kind] = {
    "dvb_t2_fixed": "fixed",
    "dvb_t2_portable_outdoor": "portable_outdoor",
    "dvb_t2_portable_indoor": "portable_indoor",
    "dvb_t2_mobile": "mobile",
    "dvb_t2_handheld": "handheld",
    "dvb_t2_handheld_external": "handheld_external",
}
# The keys that mean nothing for a receiver.
_LACKING = {
    "dvb_t_fixed": ("entry_loss",),
    "atsc_fixed": ("modulation", "code_rate", "channel_model", "entry_loss", "man_made_noise"),
}


def _or_any_text(name: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Return a name that may be in a user's file. `study.presets` looks it up."""
    return name if isinstance(name, str) and name else validate(name)


AnyName = Annotated[
    PresetName,
    WrapValidator(_or_any_text, json_schema_input_type=PresetName | Text),
    PlainSerializer(str, return_type=str),
]


class Preset(Section):
    """A [receiver](receivers.md). The name alone will do, as in `preset: dvb_t2_fixed`.

    It fills in the keys that the study leaves out, and `dttmc check` lists them with their sources. Setting `preset` to
    another name keeps the rest of this mapping.
    """

    name: AnyName
    """The system and the kind of reception, or with `file` the name of a receiver in that."""
    file: Text | None = None
    """A YAML file with receivers of your own.

    Under each name, the file holds any keys of `victim` but the frequency. `preset` may fill in the rest, and `source`
    is shown beside each figure:

    ```yaml
    measured: {source: Laboratory report 12, preset: dvb_t2_fixed, noise_figure_db: 8}
    ```

    A key of the study wins over the file, and the file wins over the preset. An antenna's `file` is relative to this
    file. A store keeps only the receivers that its study names.
    """
    modulation: Modulation | None = None
    """256-QAM for fixed DVB-T2 reception, and otherwise 64-QAM, if absent."""
    code_rate: Literal[CodeRate, DvbTCodeRate] | None = None
    """2/3 if absent."""
    channel_model: Channel | None = None
    """The fading: Ricean for fixed reception, and otherwise static Rayleigh, if absent."""
    tuner: Tuner | None = None
    """`recommended` is Table 11, and `can` the worst of three. If absent: `silicon` with a `percentile` or a `load`.

    `recommended` protects 90 % of receivers at every load. `silicon` uses Tables 4, 5, 6 and 9, and takes a
    `percentile` and a `load`. The can tuners use Tables 14, 15, 16 and 18, and take a `load`. Against DVB-T2 there is
    only Table 3, for silicon tuners.
    """
    percentile: Literal[50, 90] | None = None
    """The share of silicon tuners that the figures protect, in per cent. 90 if absent."""
    entry_loss: EntryLoss | None = None
    """The loss into a building or a vehicle, for an indoor or handheld receiver. Indoors, `medium` if absent."""
    man_made_noise: ManMadeNoise | None = None
    """Whose allowance is added to the noise figure. `urban` if absent."""

    @property
    def is_dvb_t2(self) -> bool:
        """Return whether it is one of BT.2033's receivers."""
        return self.name in _KINDS

    @property
    def mode(self) -> Mode:
        """Return DVB's modulation, code rate and fading: those that are given, or else the reception's usual ones."""
        usual = reception.usual_mode(_KINDS[self.name]) if self.is_dvb_t2 else other_receivers.DVB_T_MODE
        return Mode(
            self.modulation or usual.modulation, self.code_rate or usual.code_rate, self.channel_model or usual.channel
        )

    def reception(self, frequency_mhz: float) -> Reception:
        """Return the planning figures of a built-in receiver at a frequency."""
        for key in _LACKING.get(self.name, ()):
            if getattr(self, key) is not None:
                raise NotTabulatedError(key, f"is no choice of {self.name}. Remove it.")
        if self.name == "atsc_fixed":
            return other_receivers.atsc_fixed(frequency_mhz=frequency_mhz)
        if self.name == "dvb_t_fixed":
            noise = self.man_made_noise or "urban"
            return other_receivers.dvb_t_fixed(frequency_mhz=frequency_mhz, mode=self.mode, man_made_noise=noise)
        return reception.reception(
            _KINDS[self.name],
            frequency_mhz=frequency_mhz,
            mode=self.mode,
            entry_loss=self.entry_loss,
            man_made_noise=self.man_made_noise or "urban",
        )


class System(Section):
    """An interferer that BT.2033 measured receivers against. The name alone will do, as in `system: lte_handset`.

    A width more than 11 % from the measured one is refused, and so is LTE on a 6 or 7 MHz channel. On those, the
    offsets of DVB-T2 shrink in step with the channel. [Receivers](receivers.md#systems) says which keys it fills in.

    | The offset | What is used |
    |---|---|
    | Is 0 | All the power, or less for LTE below full load |
    | Is not 0, and the bands overlap | The overlap, with a warning. Under 5 % of overlap is refused |
    | Lies between two rows | A straight line, with a warning |
    | Lies between 18 and 26 MHz, for handsets | Your own emission, since Table 7 leaps from 32.2 to 88 dB |
    | Is negative, for LTE | The row for the positive offset, with a warning |
    | Lies outside the table | Nothing: it is refused, but see `beyond_table` |

    Sites that overlap the TV channel cannot share a group with sites that do not.
    """

    name: SystemName
    """LTE is 10 MHz wide. DVB-T2 is as wide as the victim."""
    load: Load | None = None
    """LTE's traffic: idle, half or full for base stations; 1, 10 or 20 Mbit/s for handsets. `worst` if absent."""
    transient_db: Annotated[Number, Field(ge=0, le=20)] | None = None
    """Taken off the ACS, for handsets that start up after the receiver has settled. BT.2033 measured 10 to 12."""
    beyond_table: Literal["refuse", "hold"] | None = None
    """`hold` uses the last row at larger offsets, or a can tuner's row N+8. They are otherwise refused.

    A can tuner's last row is its image channel, so from 82 MHz it has row N+8 (Annex 1, Appendix 4).
    """

    def protection(self, preset: Preset | None, victim_bandwidth_mhz: float) -> Protection:
        """Return BT.2033's protection ratios and overload levels for the victim's tuner against this system."""
        tuner = preset.tuner if preset else None
        percentile = preset.percentile if preset else None
        # Only the silicon tuners' tables have percentiles. A sweep over them then stays within one table.
        tuner = tuner or ("silicon" if percentile or self.load else "recommended")
        figures = protection.protection(self.name, tuner=tuner, percentile=percentile or 90, load=self.load or "worst")
        channel_mhz = next((width for width in (6, 7, 8) if width - 1 < victim_bandwidth_mhz <= width), None)
        if channel_mhz != protection.CHANNEL_MHZ:
            if self.name != "dvb_t2" or channel_mhz is None:
                widths = "6, 7 and 8" if self.name == "dvb_t2" else "8"
                raise NotTabulatedError(
                    "name",
                    f"is {self.name}, which BT.2033 has for {widths} MHz TV channels, "
                    f"but the receiver is {victim_bandwidth_mhz:g} MHz wide. Give acs_db and the rest in its place.",
                )
            figures = protection.on_raster(figures, channel_mhz)
        if self.transient_db and self.name != "lte_handset":
            raise NotTabulatedError("transient_db", "is for handsets, which come and go. Remove it.")
        return protection.with_transient(figures, self.transient_db) if self.transient_db else figures


def _name_as_mapping(value: Any) -> Any:
    return value if isinstance(value, dict | Section) else {"name": value}


PresetKey = Annotated[Preset, BeforeValidator(_name_as_mapping)]
SystemKey = Annotated[System, BeforeValidator(_name_as_mapping)]
