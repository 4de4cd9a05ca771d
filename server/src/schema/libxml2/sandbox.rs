//! Runs libxml2 as WebAssembly that the build has compiled to machine code.
//!
//! It has no sockets, no clock and only the files that it is handed, and its time and memory are bounded. So
//! neither a schema nor a document can make it fetch anything, run without end or harm the process.

use std::io::{Cursor, Read};
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use wasmtime::{
    Caller, Engine, Error, ExternType, Func, Instance, Linker, Memory, Module, Ref, Store, Trap,
    UpdateDeadline, Val,
};

use super::engine_config::engine_config;
use super::loader::Loader;
use crate::limits::Reservation;
use crate::schema::allowance::Allowance;
use crate::schema::report::{MAX_PROBLEMS, one_line};

const WASM_PAGE: usize = 1 << 16;
/// The size of libxml2's C stack. The engine's own stack, which is checked, runs out before this does.
const STACK_BYTES: u32 = 8 << 20;
/// How often a running sandbox looks at the clock.
const TICK: Duration = Duration::from_millis(250);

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

/// The code of the error that a content model is not deterministic, among libxml2's `xmlParserErrors`.
pub const NONDETERMINISTIC: u32 = 505;

/// An error from libxml2, copied out of its `xmlError`.
pub struct Message {
    pub code: u32,
    pub text: String,
    pub file: String,
    pub line: usize,
    /// The address of the node at fault, or 0.
    pub node: u32,
}

/// The state that libxml2's callbacks into this program work on.
pub struct Host {
    /// It is present only while a schema is compiled.
    pub loader: Option<Loader>,
    pub allowance: Allowance,
    /// A file's handle is its index plus one, since 0 is null.
    open_files: Vec<Cursor<Vec<u8>>>,
    /// The sandbox's part of the server's memory.
    reservation: Reservation,
    /// Why a callback has stopped libxml2.
    failure: Option<anyhow::Error>,
    pub messages: Vec<Message>,
}

impl Host {
    /// Turns a failure into one that stops libxml2, and keeps it for [`Sandbox::call`] to return.
    fn stop_on<T>(&mut self, result: Result<T>) -> Result<T, Error> {
        result.map_err(|failure| {
            self.failure = Some(failure);
            Error::msg("stopped")
        })
    }
}

/// One instance of libxml2, with its own memory. A pointer is a `u32` offset into that memory.
pub struct Sandbox {
    store: Store<Host>,
    instance: Instance,
    memory: Memory,
    /// Whether a call has failed, after which it is of no further use.
    pub is_broken: bool,
    /// An `xmlStructuredErrorFunc` that adds to [`Host::messages`].
    pub on_error: u32,
}

static MODULE: LazyLock<Result<Module, Error>> = LazyLock::new(|| {
    let engine = Engine::new(&engine_config())?;
    // SAFETY: the bytes are what the build script's engine, of the same version and settings, has compiled.
    let module =
        unsafe { Module::deserialize(&engine, include_bytes!(concat!(env!("OUT_DIR"), "/libxml2.cwasm")))? };
    thread::Builder::new().stack_size(64 << 10).spawn(move || {
        loop {
            thread::sleep(TICK);
            engine.increment_epoch();
        }
    })?;
    Ok(module)
});

impl Sandbox {
    pub fn new(loader: Loader, allowance: &Allowance) -> Result<Sandbox> {
        let module = MODULE.as_ref().map_err(|error| anyhow!("the validator cannot be loaded: {error:#}"))?;
        let initial_pages = module.resources_required().max_initial_memory_size.unwrap_or_default();
        let host = Host {
            loader: Some(loader),
            allowance: allowance.clone(),
            open_files: vec![],
            reservation: allowance.reserve(initial_pages as usize * WASM_PAGE)?,
            failure: None,
            messages: vec![],
        };
        let mut store = Store::new(module.engine(), host);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(|mut store| {
            let time = store.data().allowance.check_time();
            store.data_mut().stop_on(time).map(|()| UpdateDeadline::Continue(1))
        });
        let instance =
            linker(module).and_then(|linker| linker.instantiate(&mut store, module)).map_err(failed)?;
        let memory = instance.get_memory(&mut store, "memory").context("libxml2 has no memory")?;
        let mut sandbox = Sandbox { store, instance, memory, is_broken: false, on_error: 0 };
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
            instance.get_table(&mut *store, "__indirect_function_table").context("libxml2 has no table")?;
        let mut pointers = Vec::new();
        for callback in callbacks {
            pointers.push(table.grow(&mut *store, 1, Ref::Func(Some(callback))).map_err(failed)? as u32);
        }
        sandbox.on_error = pointers[4];
        sandbox.call("xmlRegisterInputCallbacks", &pointers[..4])?;
        Ok(sandbox)
    }

    pub fn host(&mut self) -> &mut Host {
        self.store.data_mut()
    }

    /// Calls a C function.
    pub fn call(&mut self, name: &str, arguments: &[u32]) -> Result<u32> {
        let function =
            self.instance.get_func(&mut self.store, name).with_context(|| format!("libxml2 lacks {name}"))?;
        let arguments: Vec<Val> =
            arguments.iter().map(|&argument| Val::I32(argument.cast_signed())).collect();
        let mut results = vec![Val::I32(0); function.ty(&self.store).results().len()];
        if let Err(error) = function.call(&mut self.store, &arguments, &mut results) {
            self.is_broken = true;
            return Err(self.host().failure.take().unwrap_or_else(|| failed(error)));
        }
        Ok(results.first().and_then(Val::i32).unwrap_or(0).cast_unsigned())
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

fn failed(error: Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Trap::StackOverflow) => anyhow!("it is nested too deeply for the validator"),
        _ => anyhow!("the validator failed: {}", error.root_cause()),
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
fn linker(module: &Module) -> Result<Linker<Host>, Error> {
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
                linker.func_new(space, name, ty.clone(), move |_, _, _| Err(Error::msg(refusal.clone())))?
            }
            _ => continue,
        };
    }
    Ok(linker)
}

/// WASI's `ENOENT`.
const NO_SUCH_FILE: i32 = 44;

fn memory(caller: &mut Caller<Host>) -> Result<Memory, Error> {
    caller.get_export("memory").and_then(|export| export.into_memory()).ok_or_else(|| Error::msg("no memory"))
}

fn grow(mut caller: Caller<Host>, size: u32) -> Result<u32, Error> {
    let memory = memory(&mut caller)?;
    let pages = (size as usize).saturating_sub(memory.data_size(&caller)).div_ceil(WASM_PAGE);
    let host = caller.data_mut();
    let reserved = host.allowance.resize(&mut host.reservation, size as usize);
    host.stop_on(reserved)?;
    memory.grow(&mut caller, pages as u64).map(|_| 1)
}

/// A missing file stops libxml2, which would otherwise go on without it and might then say "valid".
fn open(mut caller: Caller<Host>, uri: u32) -> Result<u32, Error> {
    let (heap, host) = memory(&mut caller)?.data_and_store_mut(&mut caller);
    let file =
        host.loader.as_mut().context("it needs another file").and_then(|it| it.load(Heap(heap).string(uri)));
    let file = host.stop_on(file)?;
    host.open_files.push(Cursor::new(file));
    Ok(host.open_files.len() as u32)
}

fn read(mut caller: Caller<Host>, handle: u32, buffer: u32, len: u32) -> Result<i32, Error> {
    let (heap, host) = memory(&mut caller)?.data_and_store_mut(&mut caller);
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
    let (heap, host) = memory(&mut caller)?.data_and_store_mut(&mut caller);
    let heap = Heap(heap);
    let is_warning = heap.word(error, xml_error::LEVEL) < xml_error::LEVEL_ERROR;
    if !is_warning && host.messages.len() < MAX_PROBLEMS {
        host.messages.push(Message {
            code: heap.word(error, xml_error::CODE),
            text: one_line(heap.text(error, xml_error::MESSAGE)),
            file: heap.text(error, xml_error::FILE).into(),
            line: heap.word(error, xml_error::LINE) as usize,
            node: heap.word(error, xml_error::NODE),
        });
    }
    Ok(())
}
