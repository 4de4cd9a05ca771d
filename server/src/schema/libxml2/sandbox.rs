//! Runs libxml2 as WebAssembly in an interpreter.
//!
//! It has no sockets, no clock and only the files that it is handed, and its steps and memory are counted. So
//! neither a schema nor a document can make it fetch anything, run without end or harm the process.

use std::io::{Cursor, Read};
use std::sync::LazyLock;

use anyhow::{Context, Result, anyhow};
use tokio::runtime::Handle;
use wasmi::{
    Caller, Config, Engine, Error, ExternType, Func, Instance, Linker, Memory, Module, Nullable, Ref, Store,
    StoreLimits, StoreLimitsBuilder, TrapCode, Val,
};

use crate::limits::{Reservation, ValidationLimits};

const WASM_PAGE: usize = 1 << 16;
/// The size of libxml2's C stack. It recurses into each element, and reaches `MAX_FRAMES` well before this is used
/// up.
const STACK_BYTES: u32 = 8 << 20;
const MAX_FRAMES: usize = 20_000;
/// Converts `--max-check-seconds` into the interpreter's fuel.
const STEPS_PER_SECOND: f64 = 3e9;
/// Further errors of one check are dropped, and each message is cut short, to bound the size of a report.
const MAX_MESSAGES: usize = 200;
const MAX_MESSAGE_CHARS: usize = 2_000;

/// The byte offsets of the fields of an `xmlError`.
mod xml_error {
    pub const CODE: u32 = 4;
    pub const MESSAGE: u32 = 8;
    pub const LEVEL: u32 = 12;
    pub const FILE: u32 = 16;
    pub const LINE: u32 = 20;
    pub const NODE: u32 = 48;
    /// The lowest `LEVEL` that is more than a warning.
    pub const LEVEL_ERROR: u32 = 2;
}

/// Gives the file at a URI, if it is part of the schema.
pub type Loader = Box<dyn Fn(&str) -> Option<Vec<u8>> + Send>;

/// The errors of libxml2 that need handling of their own.
#[derive(PartialEq)]
pub enum MessageKind {
    UndeclaredEntity,
    NondeterministicContentModel,
    Other,
}

impl MessageKind {
    /// `code` is one of libxml2's `xmlParserErrors`.
    fn from_code(code: u32) -> Self {
        match code {
            27 => Self::UndeclaredEntity,
            505 => Self::NondeterministicContentModel,
            _ => Self::Other,
        }
    }
}

/// An error or a warning from libxml2, copied out of its `xmlError`.
pub struct Message {
    pub kind: MessageKind,
    pub is_warning: bool,
    pub text: String,
    pub file: String,
    pub line: usize,
    /// The address of the node at fault, or 0.
    pub node: u32,
}

/// The state that libxml2's callbacks into this program work on.
pub struct Host {
    loader: Loader,
    /// A file's handle is its index plus one, since 0 is null.
    open_files: Vec<Cursor<Vec<u8>>>,
    memory_limit: StoreLimits,
    max_memory: usize,
    out_of_memory: bool,
    /// The sandbox's part of the server's memory, and why that could not grow, if it could not.
    reservation: Reservation,
    shortage: Option<crate::error::Error>,
    pub messages: Vec<Message>,
    /// The URIs that the loader did not have.
    pub missing: Vec<String>,
}

/// One instance of libxml2, with its own memory. A pointer is a `u32` offset into that memory.
pub struct Sandbox {
    store: Store<Host>,
    instance: Instance,
    memory: Memory,
    limits: ValidationLimits,
    /// An `xmlStructuredErrorFunc` that adds to [`Host::messages`].
    pub on_error: u32,
}

static MODULE: LazyLock<Result<Module, Error>> = LazyLock::new(|| {
    let mut config = Config::default();
    config.consume_fuel(true).set_max_recursion_depth(MAX_FRAMES).set_max_stack_height(64 << 20);
    Module::new(&Engine::new(&config), include_bytes!(concat!(env!("OUT_DIR"), "/libxml2.wasm")))
});

impl Sandbox {
    pub fn new(loader: Loader, limits: ValidationLimits, reservation: Reservation) -> Result<Sandbox> {
        let module = MODULE.as_ref().map_err(|error| anyhow!("the validator cannot be loaded: {error}"))?;
        let memory_limit = StoreLimitsBuilder::new().memory_size(limits.memory).build();
        let host = Host {
            loader,
            open_files: vec![],
            memory_limit,
            max_memory: limits.memory,
            out_of_memory: false,
            reservation,
            shortage: None,
            messages: vec![],
            missing: vec![],
        };
        let mut store = Store::new(module.engine(), host);
        store.limiter(|host| &mut host.memory_limit);
        store.set_fuel(STEPS_PER_SECOND as u64)?;
        let instance = linker(module)?.instantiate_and_start(&mut store, module)?;
        let memory = instance.get_memory(&store, "memory").context("libxml2 has no memory")?;
        let initial_size = memory.data_size(&store);
        store.data_mut().reservation.settle(initial_size);
        let mut sandbox = Sandbox { store, instance, memory, limits, on_error: 0 };
        sandbox.call("__wasm_call_ctors", &[])?;
        let stack = sandbox.call("malloc", &[STACK_BYTES + 16])?;
        sandbox.call("_emscripten_stack_restore", &[(stack + STACK_BYTES).next_multiple_of(16)])?;
        sandbox.call("xmlInitParser", &[])?;

        let store = &mut sandbox.store;
        // The first four are libxml2's input callbacks: match, open, read and close. Every URI matches.
        let callbacks = [
            Func::wrap(&mut *store, |_uri: u32| 1),
            Func::wrap(&mut *store, open),
            Func::wrap(&mut *store, read),
            Func::wrap(&mut *store, close),
            Func::wrap(&mut *store, on_error),
        ];
        let table =
            instance.get_table(&*store, "__indirect_function_table").context("libxml2 has no table")?;
        let mut pointers = Vec::new();
        for callback in callbacks {
            pointers.push(table.grow(&mut *store, 1, Ref::Func(Nullable::Val(callback)))? as u32);
        }
        sandbox.on_error = pointers[4];
        sandbox.call("xmlRegisterInputCallbacks", &pointers[..4])?;
        sandbox.refuel(limits.seconds)?;
        Ok(sandbox)
    }

    pub fn host(&mut self) -> &mut Host {
        self.store.data_mut()
    }

    /// Resets the count of steps, and allows this many seconds' worth from now on.
    pub fn refuel(&mut self, seconds: f64) -> Result<()> {
        Ok(self.store.set_fuel((seconds * STEPS_PER_SECOND) as u64)?)
    }

    /// Calls a C function. After an error the sandbox is of no further use.
    pub fn call(&mut self, name: &str, arguments: &[u32]) -> Result<u32> {
        let function =
            self.instance.get_func(&self.store, name).with_context(|| format!("libxml2 lacks {name}"))?;
        let arguments: Vec<Val> =
            arguments.iter().map(|&argument| Val::I32(argument.cast_signed())).collect();
        let mut results = vec![Val::I32(0); function.ty(&self.store).results().len()];
        match function
            .call(&mut self.store, &arguments, &mut results)
            .map_err(|error| (error.as_trap_code(), error))
        {
            _ if let Some(shortage) = self.host().shortage.clone() => Err(shortage.into()),
            _ if self.host().out_of_memory => {
                Err(anyhow!("it needs more than the {} MiB of memory allowed", self.limits.memory >> 20))
            }
            Ok(()) => Ok(results.first().and_then(Val::i32).unwrap_or(0).cast_unsigned()),
            Err((Some(TrapCode::OutOfFuel), _)) => Err(anyhow!("it takes longer than the time allowed")),
            Err((Some(TrapCode::StackOverflow), _)) => {
                Err(anyhow!("it is nested too deeply for the validator"))
            }
            Err((_, error)) => Err(anyhow!("the validator failed: {error}")),
        }
    }

    /// Copies `bytes` into the sandbox as a C string, and returns its address. The caller must free it.
    pub fn allocate(&mut self, bytes: &[u8]) -> Result<u32> {
        let at = self.call("malloc", &[u32::try_from(bytes.len() + 1)?])?;
        self.memory.write(&mut self.store, at as usize, bytes)?;
        self.memory.write(&mut self.store, at as usize + bytes.len(), &[0])?;
        Ok(at)
    }

    /// Sets the field at `offset` in the struct at `pointer`.
    pub fn set_word(&mut self, pointer: u32, offset: u32, value: u32) -> Result<()> {
        Ok(self.memory.write(&mut self.store, pointer as usize + offset as usize, &value.to_le_bytes())?)
    }

    pub fn heap(&self) -> Heap<'_> {
        Heap(self.memory.data(&self.store))
    }
}

/// A view of libxml2's memory. A null pointer, or one outside the memory, reads as zero.
#[derive(Clone, Copy)]
pub struct Heap<'a>(&'a [u8]);

impl<'a> Heap<'a> {
    /// The field at `offset` in the struct at `pointer`.
    pub fn word(self, pointer: u32, offset: u32) -> u32 {
        let bytes = self.0.get(pointer as usize + offset as usize..).and_then(<[u8]>::first_chunk);
        bytes.filter(|_| pointer != 0).map_or(0, |bytes| u32::from_le_bytes(*bytes))
    }

    /// The string that a field points to.
    pub fn text(self, pointer: u32, offset: u32) -> &'a str {
        self.string(self.word(pointer, offset))
    }

    fn string(self, pointer: u32) -> &'a str {
        let bytes = self.0.get(pointer as usize..).filter(|_| pointer != 0).unwrap_or_default();
        let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid())
    }

    /// The linked list that starts at `first` and goes on by the field at `next`.
    pub fn list(self, first: u32, next: u32) -> impl Iterator<Item = u32> + 'a {
        let links = std::iter::successors(Some(first), move |&item| Some(self.word(item, next)));
        links.take_while(|&item| item != 0).take(self.capacity())
    }

    /// A number that is larger than that of the structs in the memory. It bounds any walk, in case the links form a
    /// cycle.
    pub fn capacity(self) -> usize {
        self.0.len() / 8
    }
}

/// Provides libxml2's imports. Memory may grow and the clock reads zero; every other system call fails.
fn linker(module: &Module) -> Result<Linker<Host>> {
    let mut linker = Linker::new(module.engine());
    for import in module.imports() {
        let (space, name) = (import.module(), import.name());
        match (name, import.ty()) {
            ("emscripten_resize_heap", _) => linker.func_wrap(space, name, grow)?,
            ("emscripten_date_now", _) => linker.func_wrap(space, name, || 0f64)?,
            ("__syscall_openat", _) => {
                linker.func_wrap(space, name, |_: u32, _: u32, _: u32, _: u32| -NO_SUCH_FILE)?
            }
            // libxml2 writes only copies of its messages, to standard error.
            ("fd_write", _) => {
                linker.func_wrap(space, name, |_: u32, _: u32, _: u32, _: u32| NO_SUCH_FILE)?
            }
            (_, ExternType::Func(ty)) => {
                let refusal = format!("it called {name}");
                linker.func_new(space, name, ty.clone(), move |_, _, _| Err(Error::new(&refusal)))?
            }
            _ => continue,
        };
    }
    Ok(linker)
}

/// WASI's `ENOENT`.
const NO_SUCH_FILE: i32 = 44;

fn memory(caller: &Caller<Host>) -> Result<Memory, Error> {
    caller.get_export("memory").and_then(|export| export.into_memory()).ok_or_else(|| Error::new("no memory"))
}

fn grow(mut caller: Caller<Host>, size: u32) -> Result<u32, Error> {
    let memory = memory(&caller)?;
    let pages = (size as usize).saturating_sub(memory.data_size(&caller)).div_ceil(WASM_PAGE);
    let host = caller.data_mut();
    let size = host.max_memory.min(size as usize);
    if host.reservation.try_resize(size).is_err() {
        // Only a server has a budget, and it checks where blocking is allowed.
        host.shortage = Handle::current().block_on(host.reservation.resize(size)).err();
    }
    if host.shortage.is_some() {
        return Err(Error::new("short of memory"));
    }
    caller.data_mut().out_of_memory |= memory.grow(&mut caller, pages as u64).is_err();
    if caller.data().out_of_memory { Err(Error::new("out of memory")) } else { Ok(1) }
}

fn open(mut caller: Caller<Host>, uri: u32) -> Result<u32, Error> {
    let (heap, host) = memory(&caller)?.data_and_store_mut(&mut caller);
    let uri = Heap(heap).string(uri);
    let Some(bytes) = (host.loader)(uri) else {
        host.missing.extend((host.missing.len() < MAX_MESSAGES).then(|| uri.into()));
        return Ok(0);
    };
    host.open_files.push(Cursor::new(bytes));
    Ok(host.open_files.len() as u32)
}

fn read(mut caller: Caller<Host>, handle: u32, buffer: u32, len: u32) -> Result<i32, Error> {
    let (heap, host) = memory(&caller)?.data_and_store_mut(&mut caller);
    let file = host.open_files.get_mut((handle as usize).wrapping_sub(1));
    let buffer = heap.get_mut(buffer as usize..buffer as usize + len as usize);
    Ok(file.zip(buffer).and_then(|(file, buffer)| file.read(buffer).ok()).map_or(-1, |read| read as i32))
}

fn close(mut caller: Caller<Host>, handle: u32) -> i32 {
    caller
        .data_mut()
        .open_files
        .get_mut((handle as usize).wrapping_sub(1))
        .map(std::mem::take)
        .map_or(-1, |_| 0)
}

fn on_error(mut caller: Caller<Host>, _context: u32, error: u32) -> Result<(), Error> {
    let (heap, host) = memory(&caller)?.data_and_store_mut(&mut caller);
    let heap = Heap(heap);
    let is_warning = heap.word(error, xml_error::LEVEL) < xml_error::LEVEL_ERROR;
    // Warnings get only half of the room, so that they cannot crowd out errors.
    if host.messages.len() < if is_warning { MAX_MESSAGES / 2 } else { MAX_MESSAGES } {
        host.messages.push(Message {
            kind: MessageKind::from_code(heap.word(error, xml_error::CODE)),
            text: heap.text(error, xml_error::MESSAGE).trim().chars().take(MAX_MESSAGE_CHARS).collect(),
            is_warning,
            file: heap.text(error, xml_error::FILE).into(),
            line: heap.word(error, xml_error::LINE) as usize,
            node: heap.word(error, xml_error::NODE),
        });
    }
    Ok(())
}
