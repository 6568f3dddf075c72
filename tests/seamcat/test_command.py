"""`dttmc import` as a user meets it: what it writes, what it refuses, and files that mean harm."""

import copy
import json
import random
import zipfile
from xml.etree.ElementTree import SubElement, tostring

import pytest
from workspace_scenes import CELL, COVERAGE, CURVE, RING, SECTOR, YAGI
from workspaces import element, gaussian, hata, plugin, save, scenario, uniform

import dttmc
from dttmc.readers import workspace


def rich(version=49):
    """A workspace that uses most of its parts."""
    link = RING | {"system": CELL | {"tx": SECTOR}, "model": hata()}
    return scenario(link, victim=COVERAGE | {"rx": YAGI, "blocking": CURVE}, version=version, events=2000)


def refusal(path, root):
    with pytest.raises(dttmc.InputError) as error:
        dttmc.import_workspace(save(path / "a.sws", root), path / "a.yaml")
    assert not (path / "a.yaml").exists()
    return str(error.value)


@pytest.mark.slow
def test_a_workspace_is_imported_checked_and_run(cli, tmp_path):
    save(tmp_path / "mine.sws", rich(95))
    assert cli("import", "mine.sws") == (0, "Wrote mine.yaml. Next: dttmc run mine.yaml\n", "")
    assert cli("check", "mine.yaml")[::2] == (0, "")
    assert cli("run", "mine.yaml")[0] == 0
    result = dttmc.open_result(tmp_path / "mine.zarr")
    assert list(result["case"].values) == ["c_i", "c_n_plus_i", "n_plus_i_n", "i_n"]
    assert (dttmc.run(dttmc.import_workspace(tmp_path / "mine.sws")).p_i == result.p_i).all()


def test_departures_reach_the_output_the_comments_and_python(cli, tmp_path):
    path = save(tmp_path / "a.swr", scenario({"least_loss": 70}))
    status, text, _ = cli("import", "a.swr", "-o", "b.yaml")
    assert status == 0
    assert "minimum coupling loss" in text
    assert "\n# - link 1 'Link'/path/relativeLocation: The minimum coupling" in (tmp_path / "b.yaml").read_text()
    assert len(json.loads(cli("import", "a.swr", "--json")[1])["departures"]) == 1
    with pytest.warns(dttmc.StudyWarning, match="minimum coupling loss"):
        dttmc.import_workspace(path)


def test_nothing_is_replaced_unasked(cli, tmp_path):
    before = save(tmp_path / "a.sws", scenario()).read_bytes()
    (tmp_path / "a.yaml").write_text("mine")
    assert "--overwrite" in cli("import", "a.sws")[2]
    assert cli("import", "a.sws", "-o", "a.sws", "--overwrite")[0] == 2
    assert ((tmp_path / "a.yaml").read_text(), (tmp_path / "a.sws").read_bytes()) == ("mine", before)
    assert cli("import", "a.sws", "--overwrite")[0] == 0


def test_names_stay_text(tmp_path):
    name = "x\ntrials: 1\r\x85\u2028seed: 3 # !!python/object \"' {a: [ \\ \xa0Ž"
    root = scenario({"name": name, "least_loss": 1, "system": {"name": name}})
    root.set("workspace_reference", name)
    root.set("seamcat_version", name)
    with pytest.warns(dttmc.StudyWarning):
        study = dttmc.import_workspace(save(tmp_path / "a\nseed: 4.sws", root), tmp_path / "a.yaml")
    assert study["name"] == "x trials: 1   seed: 3 # !!python/object \"' {a: [ \\  Ž"
    assert (study["trials"], "seed" in study) == (20_000, False)
    assert dttmc.load_study(tmp_path / "a.yaml").to_dict() == study


@pytest.mark.parametrize(
    ("version", "place", "name", "value", "words"),
    [
        (49, ".//system[2]/composite", "class", "org.seamcat.SystemModelCDMAUpLink", "'SystemModelCDMAUpLink', a cell"),
        (95, ".//system[2]", "classname", "org.seamcat.IMT2020DownLinkSystemPlugin", "IMT2020DownLinkSystemPlugin"),
        (49, ".//system[2]//emissionCharacteristics", "cognitiveRadio", "true", "cognitive radio"),
        (49, ".//link//pluginConfiguration", "location", "a.jar", "Java plug-in"),
        (95, ".//link//propagationModel", "classname", "com.example.FreeSpacePropagationModel", "Java plug-in"),
        (95, ".//link//propagationModel", "classname", "org.seamcat.P2001ver4PropagationModel", "P2001ver4"),
        (95, ".//antennaGain", "classname", "org.seamcat.BeamFormingComposite", "BeamFormingComposite"),
        (95, ".//correlationSettings", "mode", "org.seamcat.UniformDensityMode", "with the settings of"),
        (95, ".//correlationSettings", "mode", "org.seamcat.GridMode", "GridMode"),
        (95, ".//customItem", "numberOfTransmitters", "5", "numberOfTransmitters"),
        (95, ".//correlationSettings", "correlationTarget", "ILR", "'ILR'"),
        (95, ".//localEnvironments/item", "useBEL", "true", "building entry loss"),
        (95, ".//link//applicabilitySelector", "applicableTo", "20", "applicabilitySelector"),
        (49, ".//link//relativeLocation", "mode", "14", "mode='14'"),
        (49, ".//link//relativeLocation", "usePolygon", "true", "polygon"),
        (49, ".//link//relativeLocation", "simulationRadius", "NaN", "simulationRadius='NaN'"),
        (49, ".//pathLossCorrelation", "usePathLossCorrelation", "true", "correlates"),
        (49, ".//power/distribution", "type", "9", "type='9'"),
        (49, ".//receptionCharacteristics", "blockingAttenuationMode", "3", "blockingAttenuationMode='3'"),
        (49, ".//link", "interferingSystemId", "other", "no system with the id 'other'"),
        (49, ".", "workspace_format_version", "63", "format '63'"),
    ],
)
def test_what_has_no_translation_is_refused_by_name(tmp_path, version, place, name, value, words):
    root = rich(version)
    root.find(place).set(name, value)
    assert words in refusal(tmp_path, root)


@pytest.mark.parametrize(
    ("settings", "others", "words"),
    [
        ([{}], {"victim": {"noise": uniform(-99, -97)}}, "noiseFloor is a distribution"),
        ([RING, {"with": (1, 0, 0)}], {}, "co-located"),
        ([{"mode": 7}], {"victim": COVERAGE, "level": -60}, "dRSS is user defined"),
        ([{}], {"victim": {"blocking": [[-20, 60], [20, 60]]}}, "blockingMask is needed from 13 to 23"),
        ([{"frequency": 750}], {}, "link_1.mask does not cover"),
        ([{"system": {"tx": {"height": gaussian(10, 5)}}}], {}, "link_1.height_m"),
    ],
)
def test_what_a_study_cannot_say_is_refused(tmp_path, settings, others, words):
    assert words in refusal(tmp_path, scenario(*settings, **others))


def test_java_is_refused_and_seamcats_own_processing_is_listed(tmp_path):
    root = rich(95)
    root.find("pluginConfigurations").append(element("pluginConfiguration", **plugin("DemoEPP_5_Tx_Power")))
    with pytest.warns(dttmc.StudyWarning, match="DemoEPP_5_Tx_Power"):
        dttmc.import_workspace(save(tmp_path / "a.sws", root))
    root.find("embeddedJars").append(element("jar", data="UEsDBA=="))
    assert "Java plug-in" in refusal(tmp_path, root)


@pytest.mark.slow
@pytest.mark.parametrize("version", [49, 95])
def test_a_novelty_is_refused_wherever_the_study_takes_anything(tmp_path, version):
    """Parts that the study takes nothing from, such as a cognitive radio's, are known to change nothing."""
    unused = "detectionThreshold eirpMax turnCCW overloading_mask receiver_filter activity coLocationX coLocationY"
    root = rich(version)
    victim, mobile = root.findall("systems/system")
    idle = [node for tag in [*unused.split(), "description", "embeddedJars"] for node in root.iter(tag)]
    idle += root.findall(".//general/frequency") + root.findall(".//emissionCharacteristics/propagationModel")
    idle += (
        root.findall(".//*[@enabled='false']/*")
        + victim.findall(".//emissionMask")
        + victim.findall(".//emissionFloor")
    )
    idle += [
        node for tag in ("noiseFloor", "blockingMask", "intermodulation_rejection", "drss") for node in mobile.iter(tag)
    ]
    for system in (victim, mobile):  # Their antennas are omnidirectional.
        end = system.find(".//transmitter" if system is victim else ".//receiver")
        idle += end.findall(".//azimuth") + end.findall(".//elevation")
    skipped = {node for part in idle for node in part.iter()} | {root.find("plugin-configurations")}
    for node in [node for node in root.iter() if node not in skipped and not node.tag.startswith("point")]:
        node.set("novel", "1")
        child = SubElement(node, "novel")
        message = refusal(tmp_path, root)
        assert ("attribute 'novel'" in message, "element 'novel'" in message) == (True, True), node.tag
        del node.attrib["novel"]
        node.remove(child)


def test_a_repeated_element_is_refused(tmp_path):
    root = scenario()
    emission = root.find(".//system[2]//emissionCharacteristics")
    emission.append(copy.copy(emission.find("power")))
    assert "'power'" in refusal(tmp_path, root)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.parametrize("version", [49, 95])
def test_any_value_or_gap_gives_a_study_or_one_error(tmp_path, version):
    generator, outcomes = random.Random(version), set()
    for _ in range(100):
        root = rich(version)
        for _ in range(2):
            node = generator.choice([node for node in root.iter() if node.attrib])
            value = generator.choice(["0", "-1", "1", "2", "4", "7", "8", "1e12", "-1e12", "1e-300", "true", "", None])
            name = generator.choice(list(node.attrib))
            node.attrib.pop(name) if value is None else node.set(name, value)
        try:
            outcomes.add(type(dttmc.import_workspace(save(tmp_path / "a.sws", root))))
        except dttmc.InputError as error:
            outcomes.add("\n" in str(error))
    assert outcomes == {dict, False}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c">]><Workspace name="&b;"/>', "entities"),
        (b'<!DOCTYPE a SYSTEM "a.dtd"><Workspace/>', "document type"),
        (b"<Workspace>", "not valid XML"),
        (b'<?xml version="1.0" encoding="none"?><Workspace/>', "not valid XML"),
        (b"<kml/>", "not that of a SEAMCAT workspace"),
        (b'<Workspace workspace_format_version="49">' + b"<a>" * 20_000 + b"</a>" * 20_000 + b"</Workspace>", "has no"),
    ],
    ids=range(6),
)
def test_other_xml_is_refused(tmp_path, content, words):
    assert words in refusal(tmp_path, content)


def test_sizes_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("dttmc.seamcat.tree.MAX_NUMBERS", 100)
    assert "past 100 numbers" in refusal(tmp_path, scenario({}, {}, {}))
    monkeypatch.setattr(workspace, "MAX_SCENARIO_BYTES", 1000)
    assert "the limit is 1,000" in refusal(tmp_path, scenario())


def test_other_files_are_named(cli, tmp_path):
    whole = save(tmp_path / "whole.sws", scenario()).read_bytes()
    (tmp_path / "cut.sws").write_bytes(whole[:-40])
    (tmp_path / "study.sws").write_text("trials: 5")
    for name, member, method in (("other", "a.xml", zipfile.ZIP_STORED), ("bzip", "scenario.xml", zipfile.ZIP_BZIP2)):
        with zipfile.ZipFile(tmp_path / f"{name}.sws", "w", method) as archive:
            archive.writestr(member, "<Workspace/>")
    found = {
        "cut": "cut short",
        "study": "neither a zip nor",
        "other": "scenario.xml",
        "bzip": "method",
        "no": "not exist",
    }
    for name, words in found.items():
        status, _, error = cli("import", f"{name}.sws")
        assert (status, words in error) == (2, True), error


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_workspace_in_place_of_a_study_is_told_to_be_imported(cli, tmp_path, command):
    save(tmp_path / "new.swr", scenario())
    (tmp_path / "old.sws").write_bytes(b'<?xml version="1.0"?>\n' + tostring(element("Workspace", seamcat_version="3")))
    for name in ("new.swr", "old.sws"):
        status, _, error = cli(command, name)
        assert (status, "is a SEAMCAT workspace" in error, "`dttmc import`" in error) == (2, True, True)
    assert "Open it in SEAMCAT 5.5" in cli("import", "old.sws")[2]
