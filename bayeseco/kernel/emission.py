"""From a program to LLVM functions that work on LANES layers at a time.

The vectors are explicit, so the code is vectorised on any processor, and no optimiser has to discover that it can be.
"""

from collections.abc import Mapping

from llvmlite import ir

from bayeseco.kernel.program import LANES, Bank, Instruction, Program
from bayeseco.kernel.vector_math import DOUBLE, DOUBLES, INT, LONG, Value, VectorBuilder, doubles

_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "trunc": "trunc"}
_ACCUMULATED = (Bank.CONSTANTS_BAR, Bank.FIELDS_BAR)


def foreign_symbol(op: object) -> str:
    return f"bayeseco_scalar_{type(op).__name__}"


class _Routine:
    """One function, `void name(i64 layers, double *bank, ...)`, as it is written."""

    def __init__(self, module: ir.Module, name: str, program: Program) -> None:
        signature = ir.FunctionType(ir.VoidType(), [LONG, *[DOUBLE.as_pointer()] * len(Bank)])
        self.function = ir.Function(module, signature, name)
        self.function.attributes.add("nounwind")
        self.function.attributes.alignstack = 8 * LANES  # or most vectors that spill there straddle two cache lines
        self.layers, *self.banks = self.function.args
        for bank in self.banks:
            bank.add_attribute("noalias")
        self.builder = VectorBuilder(self.function.append_basic_block())
        self.program = program
        self.values: dict[int, Value] = {}
        self.masks: dict[int, Value] = {}

    def address(self, bank: int, slot: int) -> Value:
        pointer = self.builder.gep(self.banks[bank], [LONG(slot * LANES)])
        return self.builder.bitcast(pointer, DOUBLES.as_pointer())

    def constant(self, slot: int) -> Value:
        return self.builder.gep(self.banks[Bank.CONSTANTS], [LONG(slot)])

    def foreign(self, op: object, arguments: list[Value]) -> Value:
        b = self.builder
        function, result = b.declared(foreign_symbol(op), DOUBLE, [DOUBLE] * len(arguments)), doubles(0)
        for lane in map(INT, range(LANES)):
            result = b.insert_element(result, b.call(function, [b.extract_element(a, lane) for a in arguments]), lane)
        return result

    def compute(self, index: int, instruction: Instruction) -> Value:
        b, (operation, sources, detail) = self.builder, instruction
        x = [self.values[source] for source in sources]
        match operation:
            case "literal":
                return doubles(detail)
            case "load" if detail[0] == Bank.CONSTANTS:
                return b.spread(b.load(self.constant(detail[1])))
            case "load":
                return b.load(self.address(*detail), align=8)
            case "add" | "sub" | "mul":
                return {"add": b.plus, "sub": b.minus, "mul": b.times}[operation](*x)
            case "neg":
                return b.fneg(x[0])
            case "reciprocal":
                return b.fdiv(doubles(1), x[0])
            case "exp" | "expm1":
                return b.exp(x[0], less_one=operation == "expm1")
            case "log":
                return b.log(x[0])
            case "lt" | "le" | "eq":
                self.masks[index] = b.fcmp_ordered(_COMPARISONS[operation], *x)
                return b.select(self.masks[index], doubles(1), doubles(0))
            case "select":
                return b.select(self.masks.get(sources[0]) or b.fcmp_unordered("!=", x[0], doubles(0)), x[1], x[2])
            case "foreign":
                return self.foreign(detail, x)
        return b.intrinsic(_INTRINSICS[operation], x[0])


def emit_preparation(module: ir.Module, name: str, program: Program, steady: Mapping[int, int]) -> None:
    """The routine that runs once: it computes each steady instruction into its slot among the constants."""
    routine = _Routine(module, name, program)
    for index in program.needed(steady):
        routine.values[index] = routine.compute(index, program.instructions[index])
    for index, slot in steady.items():
        routine.builder.store(routine.builder.extract_element(routine.values[index], INT(0)), routine.constant(slot))
    routine.builder.ret_void()


class _Step(_Routine):
    """The routine that runs at each step, over the blocks of layers from the surface down or from the bottom up.

    `slots` gives each bank's size per block. Lanes past the last layer are computed, but never added to anything.
    """

    def __init__(
        self,
        module: ir.Module,
        name: str,
        program: Program,
        steady: Mapping[int, int],
        slots: Mapping[Bank, int],
        downward: bool,
    ) -> None:
        super().__init__(module, name, program)
        self.steady, self.slots, self.downward, self.bases = steady, slots, downward, self.banks
        self.blocks = self.builder.udiv(self.builder.add(self.layers, LONG(LANES - 1)), LONG(LANES))
        self.totals: dict[int, Value] = {}
        self.stores: dict[int, list[tuple[Bank, int]]] = {}
        for bank, slot, index in program.stores:
            self.stores.setdefault(index, []).append((bank, slot))

    def write(self) -> None:
        b, instructions, passes = self.builder, self.program.instructions, self.program.passes(self.steady)
        borrowed = {a for order in passes for a in {a for i in order for a in instructions[i].arguments} - set(order)}
        kept = sorted(index for index in borrowed - set(self.steady) if instructions[index].operation != "all")
        # What a later pass needs waits on the heap: on the stack, many layers would overflow it.
        memory, size = None, 8 * LANES
        if kept:
            room = b.add(b.mul(self.blocks, LONG(len(kept) * size)), LONG(size))
            memory = b.call(b.declared("malloc", DOUBLE.as_pointer(), [LONG]), [room])
            aligned = b.and_(b.add(b.ptrtoint(memory, LONG), LONG(size - 1)), LONG(-size))
            self.waiting = b.inttoptr(aligned, DOUBLES.as_pointer())
        for order in passes:
            self._loop(order, {index: slot for slot, index in enumerate(kept)})
        if memory is not None:
            b.call(b.declared("free", ir.VoidType(), [memory.type]), [memory])
        b.ret_void()

    def _loop(self, order: list[int], kept: Mapping[int, int]) -> None:
        b, instructions = self.builder, self.program.instructions
        entry, loop, done = b.block, self.function.append_basic_block(), self.function.append_basic_block()
        b.branch(loop)
        b.position_at_end(loop)

        count = b.phi(LONG)
        count.add_incoming(LONG(0), entry)
        carries = {i: b.phi(DOUBLES) for i in order if instructions[i].operation in ("above", "below", "all")}
        block = count if self.downward else b.sub(b.sub(self.blocks, count), LONG(1))
        self.banks = [
            b.gep(base, [b.mul(block, LONG(self.slots.get(bank, 0) * LANES))])
            for bank, base in zip(Bank, self.bases, strict=True)
        ]
        real = b.first_lanes(b.sub(self.layers, b.mul(block, LONG(LANES))))
        waiting = b.gep(self.waiting, [b.mul(block, LONG(len(kept)))]) if kept else None

        def define(index: int, value: Value) -> None:
            self.values[index] = value
            for bank, slot in self.stores.pop(index, ()):
                address, result = self.address(bank, slot), b.select(real, value, doubles(0))
                b.store(b.fadd(b.load(address, align=8), result) if bank in _ACCUMULATED else result, address, align=8)

        self.values, self.masks, sums = {}, {}, {}
        for index, value in self.totals.items():
            define(index, value)
        for index, slot in self.steady.items():
            define(index, b.spread(b.load(self.constant(slot))))
        for index in order:
            operation, arguments, _ = instructions[index]
            for argument in arguments:
                if argument not in self.values:
                    self.values[argument] = b.load(b.gep(waiting, [LONG(kept[argument])]), align=8 * LANES)
            if index in carries:
                terms = b.select(real, self.values[arguments[0]], doubles(0))
                if operation == "all":
                    onward = sums[index] = b.fadd(carries[index], terms)
                else:
                    assert self.downward == (operation == "above")
                    value, onward = b.running_sum(terms, carries[index], self.downward)
                carries[index].add_incoming(doubles(0), entry)
                carries[index].add_incoming(onward, loop)
                if operation == "all":
                    continue
            else:
                value = self.compute(index, instructions[index])
            define(index, value)
            if index in kept:
                b.store(value, b.gep(waiting, [LONG(kept[index])]), align=8 * LANES)

        following = b.add(count, LONG(1))
        count.add_incoming(following, loop)
        b.cbranch(b.icmp_signed("<", following, self.blocks), loop, done)
        b.position_at_end(done)
        self.totals |= {index: b.lane_sum(value) for index, value in sums.items()}


def emit_step(
    module: ir.Module, name: str, program: Program, steady: Mapping[int, int], slots: Mapping[Bank, int], downward: bool
) -> None:
    _Step(module, name, program, steady, slots, downward).write()
