"""The JSON Schema of a study, for editors."""

import json
import re

from key_pages import meanings
from pydantic.json_schema import GenerateJsonSchema

from dttmc.schema.propagation import Propagation
from dttmc.schema.scenario import StudyFile
from dttmc.schema.victim import Victim
from dttmc.study.keys import choices


def any_of(*schemas):
    members = [member for schema in schemas for member in schema.get("anyOf", [schema])]
    return {"anyOf": [member for index, member in enumerate(members) if member not in members[:index]]}


def without_links(text):
    return re.sub(r"\[([^][]+)\]\([^()]+\)", r"\1", text)


class ForEditors(GenerateJsonSchema):
    """What a file may hold. That is looser than a cell, which presets, cases and the sweep have completed."""

    def field_is_required(self, *_, **__):
        return False

    def field_title_should_be_set(self, _):
        return False

    def model_schema(self, schema):
        found, section = super().model_schema(schema), schema["cls"]
        said = meanings(section)
        for name, own in found["properties"].items():
            default = {"default": own.pop("default")} if "default" in own else {}
            others = [{"const": "all"}] * (section is Victim and name == "frequency_mhz")
            about = {"description": without_links(said[name])} if name in said else {}
            found["properties"][name] = any_of(own, *others, {"type": "null"}) | default | about
        if "description" in found:
            found["description"] = without_links(found["description"])
        return found

    def tagged_union_schema(self, schema):
        members = list(map(self.generate_inner, schema["choices"].values()))
        if schema["discriminator"] == "model":
            plug_in = {"type": "string", "not": {"enum": choices(Propagation)[1]}}
            members.append({"type": "object", "properties": {"model": plug_in}, "required": ["model"]})
        return any_of(*members)

    def function_before_schema(self, schema):
        """Short forms: a name for its mapping, and a number for a list of one."""
        found = super().function_before_schema(schema)
        match schema["function"]["function"].__name__:
            case "_name_as_mapping":
                # A name of the user's own goes with a file, so only a listed name can stand alone.
                names = self.resolve_ref_schema(found)["properties"]["name"]["anyOf"]
                return any_of(found, *(member for member in names if "enum" in member))
            case "_number_as_list":
                return any_of(found, found["items"])
        return found


def dumped(node, name="", indent=""):
    """JSON with one line for each key of a study."""
    if name not in ("$defs", "properties") and not (isinstance(node, dict) and "properties" in node):
        return json.dumps(node, ensure_ascii=False)
    lines = [f'{indent}  "{key}": {dumped(value, key, indent + "  ")}' for key, value in node.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def text():
    schema = StudyFile.model_json_schema(schema_generator=ForEditors)
    schema |= {"title": "dttmc study", "description": "A study's keys. `dttmc check` also checks how they go together."}
    return dumped({"$schema": ForEditors.schema_dialect} | schema) + "\n"
