"""Translates PTX on standard input into C++ on standard output, an instruction at a time.

instructions.h gives each its meaning, after NVIDIA's PTX manual. Anything unknown is an error.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

SIZES = {"pred": 1} | {f"{k}{n}": n // 8 for k in "bsu" for n in (8, 16, 32, 64)}
SIZES |= {"f32": 4, "f64": 8}
SPACES = ("global", "const", "shared", "local", "param")
SPECIAL = {"%tid.x": "tid", "%ntid.x": "ntid", "%ctaid.x": "ctaid", "%nctaid.x": "nctaid"}
INTEGER = r"[su](?:16|32|64)"
BITS = r"b(?:16|32|64)"
ANY = r"[bsu](?:8|16|32|64)|f32|f64"
# Forms whose operands and result all have the type at the end. Arithmetic on f32 must name its
# rounding, or the assembler would be free to fuse it.
PLAIN = [
    r"(add|sub|mul|div|fma|rcp|sqrt)\.rn\.(f32)",
    r"(add|sub|mul|div)\.rn\.(f64)",
    r"(min|max|abs|neg|copysign)\.(f32)",
    rf"(add|sub|div|rem|min|max|abs|neg|mul\.lo|mul\.hi|mad\.lo)\.({INTEGER})",
    rf"(and|or|xor|not)\.({BITS}|pred)",
    rf"(mov)\.({ANY}|pred)",
    r"(shf\.l\.wrap|shf\.r\.wrap|prmt)\.(b32)",
]
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
OPPOSITES = {"eq": "ne", "ne": "eq", "lt": "ge", "le": "gt", "gt": "le", "ge": "lt"}
REGISTER = re.compile(r"\b_[A-Za-z]+\d*\b")
DECLARATION = re.compile(
    r"(?:\.visible )?\.(\w+) (?:\.align (\d+) )?\.(\w+) ([\w$]+)(?:\[(\d+)\])?(?: = (.*))?"
)


class UnknownError(Exception):
    pass


@dataclass
class Space:
    """The variables of a state space, one after another."""

    size: int = 0
    offsets: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, size: int, alignment: int) -> None:
        self.offsets[name] = -(-self.size // alignment) * alignment
        self.size = self.offsets[name] + size


def c_type(name: str) -> str:
    return "bool" if name == "pred" else re.sub("^b", "u", name)


def identifier(name: str) -> str:
    return re.sub(r"\W", "_", name)


def immediate(text: str) -> int:
    if re.fullmatch(r"0[fF][0-9a-fA-F]{8}|0[dD][0-9a-fA-F]{16}", text):
        return int(text[2:], 16)
    if not re.fullmatch(r"-?(0x[0-9a-fA-F]+|0|[1-9]\d*)U?", text):
        raise UnknownError(text)
    return int(text.rstrip("U"), 0) % 2**64


def operands(text: str) -> list[str]:
    return [it.strip() for it in re.findall(r"\s*\{[^}]*\}|[^,]+", text)]


def comparison(name: str, kind: str, a: str, b: str) -> str:
    """An ordered comparison is false if either side is NaN, and an unordered one is true."""
    if kind == "f32" and name[2:] == "u" and name[:2] in OPPOSITES:
        return f"!({comparison(OPPOSITES[name[:2]], kind, a, b)})"
    if kind == "f32" and name in ("nan", "num"):
        return f"{'!' * (name == 'num')}__builtin_isunordered({a}, {b})"
    if name not in COMPARISONS:
        raise UnknownError(name)
    is_ordered_ne = kind == "f32" and name == "ne"
    return f"{a} < {b} || {a} > {b}" if is_ordered_ne else f"{a} {COMPARISONS[name]} {b}"


def functions(blocks: dict[str, list[str]], registers: dict[str, str]) -> Iterator[str]:
    """A function for each labelled block, which returns the next block's label, and `run` to call
    them. As one function, a large kernel would take g++ minutes."""
    homes: dict[str, str] = {}
    lasting: set[str] = set()
    for label, lines in blocks.items():
        for line in lines:
            read = REGISTER.findall(re.sub(r"put\(\w+,", "", line))
            for name in filter(registers.__contains__, REGISTER.findall(line)):
                is_defined = name in homes or (name not in read and not line.startswith("if"))
                if homes.setdefault(name, label) != label or not is_defined:
                    lasting.add(name)
    fields = (f"{registers[it]} {it} = get<{registers[it]}>(RUBBISH);" for it in sorted(lasting))
    yield f"enum Label {{ {', '.join(blocks)}, END }};"
    yield f"struct Registers {{ {' '.join(fields)} }};"
    own: dict[str, list[str]] = {label: [] for label in blocks}
    for name in homes.keys() - lasting:
        own[homes[name]].append(f"{registers[name]} {name};")
    for label, lines in blocks.items():
        yield f"Label at_{label}(Thread& thread, Registers& __restrict r) {{ {' '.join(own[label])}"
        yield REGISTER.sub(lambda it: "r." * (it[0] in lasting) + it[0], "\n".join(lines))
        yield 'trap("the kernel has no end"); }'
    yield f"constexpr decltype(&at_START) BLOCKS[] = {{{', '.join(f'at_{it}' for it in blocks)}}};"
    yield "void run(Thread& thread) { Registers r;"
    yield "for (Label next = START; next != END;) next = BLOCKS[next](thread, r); }"


class Module:
    def __init__(self) -> None:
        self.spaces = {name: Space() for name in SPACES}
        self.code: list[str] = []
        self.symbols: list[str] = []
        self.entries: list[str] = []
        self.constants = bytearray()
        self.branch_targets: dict[str, list[str]] = {}

    def declare(self, statement: str) -> int:
        """Returns the variable's size."""
        match = DECLARATION.fullmatch(statement)
        if not match or match[1] not in SPACES or match[3] not in SIZES:
            raise UnknownError(statement)
        space, alignment, kind, name, count, initial = match.groups()
        size, aligned = SIZES[kind] * int(count or 1), int(alignment or SIZES[kind])
        values = [immediate(it.strip()) for it in initial.strip("{}").split(",")] if initial else []
        data = b"".join(it.to_bytes(8, "little")[: SIZES[kind]] for it in values).ljust(size, b"\0")
        self.spaces[space].add(name, size, aligned)
        if space == "global":
            listed = ",".join(map(str, data.rstrip(b"\0")))
            self.code.append(f"alignas({aligned}) u8 g_{identifier(name)}[{size}] = {{{listed}}};")
            self.symbols.append(f'{{"{name}", g_{identifier(name)}, {size}}}')
        elif space == "const":
            offset = self.spaces[space].offsets[name]
            self.constants = self.constants.ljust(offset, b"\0") + data
            self.symbols.append(f'{{"{name}", constants + {offset}, {size}}}')
        return size

    def value(self, text: str, kind: str) -> str:
        """An operand, as an expression of this type. A variable stands for its address."""
        if text in SPECIAL:
            return f"{c_type(kind)}(thread.{SPECIAL[text]})"
        if re.fullmatch(r"!?%[a-z]+\d+", text):
            return f"{'!' * (text[0] == '!')}get<{c_type(kind)}>({identifier(text.lstrip('!'))})"
        for name, space in self.spaces.items():
            if text in space.offsets:
                address = f"g_{identifier(text)}" if name == "global" else space.offsets[text]
                return f"{c_type(kind)}(u64({address}))"
        return f"get<{c_type(kind)}>(u64({immediate(text)}ull))"

    def memory(self, space: str | None, kind: str, text: str, element: int = 0) -> str:
        """A pointer to what an operand in brackets names."""
        base, _, offset = text.strip("[]").partition("+")
        owner = next((name for name, it in self.spaces.items() if base in it.offsets), space)
        if owner != space:
            raise UnknownError(f"{base} is in another space")
        step = int(offset or 0) + element * SIZES[kind]
        width = "u32" if re.fullmatch(r"%r\d+", base) else "u64"
        address = f"{width}({self.value(base, width)} + {width}({step}))"
        return f"thread.at<{c_type(kind)}>({(space or 'generic').upper()}, {address})"

    def transfer(self, name: str, given: list[str]) -> str | None:
        """Loads, stores and atomic operations."""
        space = rf"(?:\.({'|'.join(SPACES)}))?"
        if match := re.fullmatch(
            rf"(ld|st)(\.volatile)?{space}(?:\.nc)?(?:\.v[24])?\.({ANY})", name
        ):
            way, is_volatile, where, kind = match.groups()
            values, address = given if way == "ld" else given[::-1]
            if way == "st" and where in ("const", "param"):
                raise UnknownError(name)
            each = operands(values.strip("{}"))
            lines = [f"aligned({self.memory(where, kind, address)}, {len(each) * SIZES[kind]});"]
            for i, it in enumerate(each):
                pointer = self.memory(where, kind, address, i)
                if way == "ld":
                    function = "load_volatile" if is_volatile else "load"
                    lines.append(f"auto v{i} = {function}({pointer});")
                elif is_volatile:
                    raise UnknownError(name)
                else:
                    lines.append(f"store({pointer}, {self.value(it, kind)});")
            lines += [f"put({identifier(it)}, v{i});" for i, it in enumerate(each) if way == "ld"]
            return " ".join(lines)
        if match := re.fullmatch(rf"(atom|red){space}\.(add|or|and)\.([bu](?:32|64))", name):
            way, where, operation, kind = match.groups()
            *result, address, amount = given
            pointer = f"thread.switching({self.memory(where, kind, address)})"
            call = f"__atomic_fetch_{operation}({pointer}, {self.value(amount, kind)}, RELAXED)"
            return f"put({identifier(result[0])}, {call});" if way == "atom" else f"{call};"
        return None

    def expression(self, name: str, given: list[str]) -> str:
        """The result of an instruction, from the operands after its first."""

        def call(function: str, *kinds: str) -> str:
            values = (self.value(it, kind) for it, kind in zip(given, kinds, strict=True))
            return f"{function}({', '.join(values)})"

        for form in PLAIN:
            if match := re.fullmatch(form, name):
                return call(f"ptx_{identifier(match[1])}", *[match[2]] * len(given))
        if match := re.fullmatch(r"(mul|mad)\.wide\.([su])(16|32)", name):
            narrow, wide = match[2] + match[3], f"{match[2]}{2 * int(match[3])}"
            factors = [f"{wide}({self.value(it, narrow)})" for it in given[:2]]
            term = [self.value(it, wide) for it in given[2:]]
            return f"ptx_{match[1]}_lo({', '.join(factors + term)})"
        if match := re.fullmatch(rf"(shl|shr|bfe)\.({BITS}|{INTEGER})", name):
            return call(f"ptx_{match[1]}", match[2], *["u32"] * (len(given) - 1))
        if match := re.fullmatch(r"bfi\.(b32|b64)", name):
            return call("ptx_bfi", match[1], match[1], "u32", "u32")
        if match := re.fullmatch(rf"selp\.({ANY})", name):
            return call("ptx_selp", match[1], match[1], "pred")
        if (match := re.fullmatch(rf"setp\.(\w+)\.(?!f64)({ANY})", name)) and len(given) == 2:
            a, b = (self.value(it, match[2]) for it in given)
            return f"bool({comparison(match[1], match[2], a, b)})"
        if match := re.fullmatch(r"cvt\.([su]\d+)\.([su]\d+)", name):
            return call(match[1], match[2])
        if match := re.fullmatch(rf"cvt\.rn\.(f32|f64)\.({INTEGER})", name):
            return call(match[1], match[2])
        if match := re.fullmatch(rf"cvt\.(r[nzmp]i|sat)\.(f32|{INTEGER})\.f32", name):
            rounded = call(f"ptx_{match[1]}", "f32")
            return rounded if match[2] == "f32" else f"saturated<{match[2]}>({rounded})"
        if match := re.fullmatch(r"cvta\.(to\.)?(global|const|shared|local)\.u64", name):
            return call(f"{'from' if match[1] else 'to'}_generic<{match[2].upper()}>", "u64")
        raise UnknownError(name)

    def instruction(self, statement: str) -> str:
        match = re.fullmatch(r"(?:@(!?%p\d+) )?([a-z][\w.]*) ?(.*)", statement)
        if not match:
            raise UnknownError(statement)
        guard, name, given = match[1], match[2], operands(match[3])
        if name in ("bra", "bra.uni"):
            code = f"return {identifier(given[0])};"
        elif name == "brx.idx":
            targets = enumerate(self.branch_targets[given[1]])
            cases = "".join(f"case {i}: return {identifier(it)};" for i, it in targets)
            code = f'switch ({self.value(given[0], "u32")}) {{ {cases} }} trap("no such branch");'
        elif name in ("ret", "trap") or (name, given) == ("bar.sync", ["0"]):
            code = {"ret": "return END;", "trap": 'trap("trap");', "bar.sync": "thread.barrier();"}[
                name
            ]
        elif name in ("mov.b32", "mov.b64") and "{" in match[3]:
            code = self.packing(int(name[-2:]), *given)
        elif moved := self.transfer(name, given):
            code = moved
        else:
            code = f"put({identifier(given[0])}, {self.expression(name, given[1:])});"
        return f"if ({self.value(guard, 'pred')}) {{ {code} }}" if guard else f"{{ {code} }}"

    def packing(self, bits: int, result: str, source: str) -> str:
        """A move between a register and a list of its parts, the lowest first."""
        parts = operands((source if "{" in source else result).strip("{}"))
        width = bits // len(parts)
        if "{" in source:
            terms = (
                f"u64({self.value(it, f'u{width}')}) << {i * width}" for i, it in enumerate(parts)
            )
            return f"put({identifier(result)}, u{bits}({' | '.join(terms)}));"
        whole = self.value(source, f"u{bits}")
        named = ((i, it) for i, it in enumerate(parts) if it != "_")
        return " ".join(
            f"put({identifier(it)}, u{width}({whole} >> {i * width}));" for i, it in named
        )

    def entry(self, name: str, parameters: str, limits: str, body: str) -> None:
        self.spaces |= {"param": Space(), "local": Space()}
        sizes = [self.declare(it.strip()) for it in parameters.split(",") if it.strip()]
        layout = zip(self.spaces["param"].offsets.values(), sizes, strict=True)
        match = re.fullmatch(r"(?:\.maxntid (\d+), 1, 1)? ?(?:\.minnctapersm \d+)?", limits.strip())
        if not match:
            raise UnknownError(limits)
        registers: dict[str, str] = {}
        lines: list[str] = []
        blocks = {"START": lines}
        for statement in body.split(";"):
            while label := re.match(r"\s*([\w$]+):(?!:) ?", statement):
                statement = statement[label.end() :]
                if statement.startswith(".branchtargets"):
                    self.branch_targets[label[1]] = operands(statement.partition(" ")[2])
                    statement = ""
                else:
                    lines.append(f"return {identifier(label[1])};")
                    lines = blocks[identifier(label[1])] = []
            statement = statement.strip()
            if declared := re.fullmatch(r"\.reg \.(\w+) (%\w+)(?:<(\d+)>)?", statement):
                kind, stem, count = declared.groups()
                names = [f"{stem}{i}" for i in range(int(count))] if count else [stem]
                registers |= {identifier(it): c_type(kind) for it in names}
            elif statement.startswith((".shared", ".local")):
                self.declare(statement)
            elif statement and statement != '.pragma "nounroll"':
                lines.append(self.instruction(statement))
        self.code += [f"namespace entry_{name} {{", *functions(blocks, registers), "}"]
        listed = ", ".join(f"{{{offset}, {size}}}" for offset, size in layout)
        memory = ", ".join(str(self.spaces[it].size) for it in ("shared", "local"))
        self.entries.append(
            f'{{"{name}", entry_{name}::run, {{{listed}}}, {memory}, {match[1] or 0}}}'
        )

    def read(self, ptx: str) -> None:
        text = " ".join(re.sub(r"//.*", "", ptx).split())
        head = re.match(r"\.version \S+ \.target sm_\d+ \.address_size 64 ", text)
        if not head:
            raise UnknownError(text[:80])
        form = r"\.visible \.entry (\w+)\(([^)]*)\)([^{]*)\{(.*?;) \}(?: |$)|([^;]*); ?|(.+)"
        for name, parameters, limits, body, declaration, rest in re.findall(
            form, text[head.end() :]
        ):
            if name:
                self.entry(name, parameters, limits, body)
            else:
                self.declare(declaration or rest)

    def written(self) -> str:
        size, listed = len(self.constants), ",".join(map(str, self.constants.rstrip(b"\0")))
        tables = (
            f"{{{', '.join(self.symbols)}}}, {{{', '.join(self.entries)}}}, {{constants, {size}}}"
        )
        return "\n".join(
            [
                '#include "instructions.h"',
                "namespace {",
                f"alignas(256) u8 constants[{max(size, 1)}] = {{{listed}}};",
                *self.code,
                "}",
                f'extern "C" Module* load() {{ return new Module{{{tables}}}; }}\n',
            ]
        )


if __name__ == "__main__":
    module = Module()
    try:
        module.read(sys.stdin.read())
    except UnknownError as error:
        sys.exit(f"the stand-in does not know this PTX: {error}")
    sys.stdout.write(module.written())
