"""The packet table as XTCE 1.2. Framing (the sync marker) is configured apart, in each tool."""

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from flight.link import layout
from flight.link.layout import Field, PacketType
from flight.link.packets import COMMANDS, TELEMETRY

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT_CONTAINER = "CCSDSPacket"
_HEADER_BITS = {
    "VERSION": 3,
    "TYPE": 1,
    "SEC_HDR_FLG": 1,
    "PKT_APID": 11,
    "SEQ_FLGS": 2,
    "SRC_SEQ_CTR": 14,
    "PKT_LEN": 16,
}
_CRC = Field("crc", layout.U16, "CRC-16/CCITT-FALSE of all that goes before")


def xtce_text() -> str:
    system = Element("SpaceSystem", name="Spearstar", xmlns=_NAMESPACE)
    # Commands are containers too, so that a tool that only reads can decode the uplink.
    _add_telemetry(_add(system, "TelemetryMetaData"), TELEMETRY + COMMANDS)
    _add_commands(_add(system, "CommandMetaData"))
    ElementTree.indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(system, "unicode")}\n'


def _add(parent: Element, path: str, **attributes: object) -> Element:
    """Nested elements, as in "A/B"; the innermost gets the attributes and is returned."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib = {name: str(value) for name, value in attributes.items()}
    return parent


def _distinct_fields(kinds: Iterable[PacketType]) -> list[Field]:
    """A field that several packets share is one parameter."""
    return list(dict.fromkeys(field for kind in kinds for field in kind.fields))


def _add_telemetry(parent: Element, kinds: tuple[PacketType, ...]) -> None:
    types, parameters = _add(parent, "ParameterTypeSet"), _add(parent, "ParameterSet")
    containers = _add(parent, "ContainerSet")
    header = _add(
        _add(containers, "SequenceContainer", name=_ROOT_CONTAINER, abstract="true"), "EntryList"
    )
    for name, bits in _HEADER_BITS.items():
        integer = _add(types, "IntegerParameterType", name=f"{name}_type", signed="false")
        _add(integer, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")
        _add(parameters, "Parameter", name=name, parameterTypeRef=f"{name}_type")
        _add(header, "ParameterRefEntry", parameterRef=name)
    for field in [*_distinct_fields(kinds), _CRC]:
        reference = _add_type(types, field, "Parameter")
        for name in field.element_names:
            described = {"parameterTypeRef": reference, "shortDescription": field.meaning}
            _add(parameters, "Parameter", name=name, **described)
    for kind in kinds:
        _add_container(containers, kind)


def _add_container(parent: Element, kind: PacketType) -> None:
    container = _add(parent, "SequenceContainer", name=kind.name, shortDescription=kind.meaning)
    entries = _add(container, "EntryList")
    for field in (*kind.fields, _CRC):
        for name in field.element_names:
            _add(entries, "ParameterRefEntry", parameterRef=name)
    base = _add(container, "BaseContainer", containerRef=_ROOT_CONTAINER)
    _add(base, "RestrictionCriteria/Comparison", parameterRef="PKT_APID", value=kind.apid)


def _add_type(parent: Element, field: Field, role: str) -> str:
    """`role` is Parameter or Argument. Returns the type's name."""
    name, bits = f"{field.name}_type", 8 * field.element_bytes
    is_float = field.code in (layout.F32, layout.F64)
    if field.is_text:
        element = _add(parent, f"String{role}Type", name=name)
    elif field.enum:
        element = _add(parent, f"Enumerated{role}Type", name=name)
    elif is_float:
        element = _add(parent, f"Float{role}Type", name=name, sizeInBits=bits)
    else:
        element = _add(parent, f"Integer{role}Type", name=name, signed="false")
    if field.unit:
        _add(element, "UnitSet/Unit").text = field.unit
    if field.is_text:
        size = _add(_add(element, "StringDataEncoding", encoding="UTF-8"), "SizeInBits")
        _add(size, "Fixed/FixedValue").text = str(bits)
        _add(size, "TerminationChar").text = "00"
    elif is_float:
        _add(element, "FloatDataEncoding", sizeInBits=bits)
    else:
        _add(element, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")
    if field.enum:
        choices = _add(element, "EnumerationList")
        for member in field.enum:
            _add(choices, "Enumeration", label=member.name, value=member.value)
    if field.limits and role == "Argument":
        low, high = field.limits
        _add(element, "ValidRangeSet/ValidRange", minInclusive=low, maxInclusive=high)
    return name


def _add_commands(parent: Element) -> None:
    types = _add(parent, "ArgumentTypeSet")
    references = {
        field: _add_type(types, field, "Argument") for field in _distinct_fields(COMMANDS)
    }
    commands = _add(parent, "MetaCommandSet")
    for kind in COMMANDS:
        command = _add(commands, "MetaCommand", name=kind.name, shortDescription=kind.meaning)
        arguments = _add(command, "ArgumentList") if kind.fields else command
        container = _add(command, "CommandContainer", name=f"{kind.name}_command")
        entries = _add(container, "EntryList")
        length = kind.size_bytes - layout.LENGTH_BIAS
        header = layout.PRIMARY_HEADER.pack(kind.identification, layout.UNSEGMENTED, length)
        _add_fixed(entries, "header", header)
        for field in kind.fields:
            argument = _add(arguments, "Argument", name=field.name)
            argument.set("argumentTypeRef", references[field])
            if field.default is not None:
                default = field.enum(int(field.default)).name if field.enum else field.default
                argument.set("initialValue", str(default))
            _add(entries, "ArgumentRefEntry", argumentRef=field.name)
        _add_fixed(entries, "crc", bytes(layout.CRC_BYTES))  # for the sending tool to fill in


def _add_fixed(entries: Element, name: str, value: bytes) -> None:
    _add(entries, "FixedValueEntry", name=name, binaryValue=value.hex(), sizeInBits=8 * len(value))
