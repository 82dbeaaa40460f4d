//! Records the commit, and writes the header that gives the CUDA kernels Rust's layouts.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use syn::{Expr, Item, Lit, Type};

const SHARED: [&str; 4] = [
    "src/problem/flat.rs",
    "src/backend/draws.rs",
    "src/tally/layout.rs",
    "src/backend/cuda/launch.rs",
];

fn main() {
    println!("cargo::rustc-env=AUREOLE_COMMIT={}", commit().unwrap_or_else(|| "unknown".into()));
    let mut header = String::from(
        "// Written by build.rs.\ntypedef unsigned int u32;\ntypedef unsigned long long u64;\ntypedef float f32;\ntypedef u32 usize;\n",
    );
    for path in SHARED {
        println!("cargo::rerun-if-changed={path}");
        let source = fs::read_to_string(path).expect("the source is there");
        header.extend(
            syn::parse_file(&source)
                .expect("the source parses")
                .items
                .iter()
                .filter_map(declaration),
        );
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("flat.cuh"), header).expect("OUT_DIR is writable");
}

/// From git in a checkout, and from cargo's note in a packaged crate.
fn commit() -> Option<String> {
    if let Ok(note) = fs::read_to_string(".cargo_vcs_info.json") {
        return note.split('"').skip_while(|&part| part != "sha1").nth(2).map(str::to_owned);
    }
    let git = |arguments: &[&str]| {
        let output = Command::new("git").args(arguments).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    Path::new(".git").exists().then_some(())?;
    let log = git(&["rev-parse", "--git-path", "logs/HEAD"]).filter(|log| Path::new(log).exists());
    log.inspect(|log| println!("cargo::rerun-if-changed={log}"));
    git(&["rev-parse", "HEAD"])
}

/// The C++ for a constant, a `repr(C)` struct, or the enum of counters.
fn declaration(item: &Item) -> Option<String> {
    match item {
        Item::Const(constant) => {
            let space = if matches!(*constant.ty, Type::Array(_)) { "__device__ " } else { "" };
            let declared = variable(&constant.ty, &constant.ident.to_string());
            Some(format!("{space}constexpr {declared} = {};\n", expression(&constant.expr)))
        }
        Item::Struct(record)
            if record.attrs.iter().any(|attribute| attribute.path().is_ident("repr")) =>
        {
            let field = |field: &syn::Field| {
                let name = field.ident.as_ref().expect("fields have names").to_string();
                format!("    {};\n", variable(&field.ty, &name))
            };
            Some(format!(
                "struct {} {{\n{}}};\n",
                record.ident,
                record.fields.iter().map(field).collect::<String>()
            ))
        }
        Item::Enum(choices) if choices.ident == "Counter" => {
            let names: Vec<String> =
                choices.variants.iter().map(|variant| variant.ident.to_string()).collect();
            Some(format!("enum Counter {{ {} }};\n", names.join(", ")))
        }
        _ => None,
    }
}

fn variable(kind: &Type, name: &str) -> String {
    match kind {
        Type::Array(array) => variable(&array.elem, &format!("{name}[{}]", expression(&array.len))),
        Type::Path(path) => {
            format!("{} {name}", path.path.get_ident().expect("shared types have plain names"))
        }
        _ => panic!("`{name}` has a type that CUDA does not share"),
    }
}

fn expression(value: &Expr) -> String {
    let single = |number: f32| format!("{number:e}f");
    match value {
        Expr::Lit(literal) => match &literal.lit {
            Lit::Int(whole) => format!("{}u", whole.base10_digits()),
            Lit::Float(number) => single(number.base10_parse().expect("it is an f32")),
            _ => panic!("only numbers are shared with CUDA"),
        },
        Expr::Path(path) => {
            match path.path.segments.last().expect("a path has a name").ident.to_string().as_str() {
                "PI" => single(std::f32::consts::PI),
                "LN_2" => single(std::f32::consts::LN_2),
                name => name.to_owned(),
            }
        }
        Expr::Unary(negated) if matches!(negated.op, syn::UnOp::Neg(_)) => {
            format!("-{}", expression(&negated.expr))
        }
        Expr::Binary(shift) if matches!(shift.op, syn::BinOp::Shl(_)) => {
            format!("{} << {}", expression(&shift.left), expression(&shift.right))
        }
        Expr::Binary(either) if matches!(either.op, syn::BinOp::BitOr(_)) => {
            format!("{} | {}", expression(&either.left), expression(&either.right))
        }
        Expr::Array(array) => {
            format!("{{{}}}", array.elems.iter().map(expression).collect::<Vec<_>>().join(", "))
        }
        _ => panic!("a constant shared with CUDA must be a number, a shift, a union or an array"),
    }
}
