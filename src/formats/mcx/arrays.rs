//! Arrays in MCX's inputs: JData, and raw files.

use std::io::Read;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use flate2::read::{GzDecoder, ZlibDecoder};

use super::json::{Json, Key};
use crate::config::{Array, count_cells};
use crate::error::Result;

/// Where the files that an input names may be: beside it, beside what it links to, or in the
/// current folder, where MCX looks; and failing those, under its `RootPath` in one of them.
pub struct Folders(Vec<PathBuf>);

impl Folders {
    pub fn of(input: &Path, root: &str) -> Self {
        let inputs = [input.to_owned()].into_iter().chain(input.canonicalize());
        let folders: Vec<PathBuf> =
            inputs.map(|input| input.with_file_name("")).chain([PathBuf::new()]).collect();
        let under_root = folders.iter().map(|folder| folder.join(root));
        Self(folders.iter().cloned().chain(under_root).collect())
    }

    pub fn find(&self, key: &Key, name: &str) -> Result<PathBuf> {
        let found = self.0.iter().map(|folder| folder.join(name)).find(|path| path.is_file());
        let differs =
            |path: &&PathBuf| path.canonicalize().ok() != Path::new(name).canonicalize().ok();
        if let Some(path) = found.as_ref().filter(|_| Path::new(name).is_file()).filter(differs) {
            let path = path.display();
            key.warn(&format!("{path} is read, though MCX would read the current folder's {name}"));
        }
        found.ok_or_else(|| {
            key.refuse(
                &format!("there is no file {name:?}"),
                "put it beside the input, or in the current folder",
            )
        })
    }
}

/// The size of a little-endian number, and its value.
type Kind = (usize, fn(&[u8]) -> f32);

fn kind(name: &str) -> Option<Kind> {
    macro_rules! of {
        ($type:ty) => {
            (size_of::<$type>(), |bytes| {
                <$type>::from_le_bytes(bytes.try_into().unwrap_or_default()) as f32
            })
        };
    }
    Some(match &*name.to_lowercase() {
        "uint8" | "byte" | "logical" => of!(u8),
        "int8" => of!(i8),
        "uint16" | "short" => of!(u16),
        "int16" => of!(i16),
        "uint32" | "integer" => of!(u32),
        "int32" => of!(i32),
        "uint64" => of!(u64),
        "int64" => of!(i64),
        "single" => of!(f32),
        "double" => of!(f64),
        _ => return None,
    })
}

/// Reads no more than the array should hold.
fn values(key: &Key, source: impl Read, cells: usize, (size, value): Kind) -> Result<Vec<f32>> {
    let (mut bytes, wanted) = (Vec::new(), cells * size);
    let read = source.take(wanted as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|why| key.refuse(&format!("its data cannot be read: {why}"), "save it again"))?;
    if bytes.len() != wanted {
        let problem = format!(
            "it holds {} than the {wanted} bytes that its size and type need",
            if bytes.len() < wanted { "fewer" } else { "more" }
        );
        return Err(key.refuse(&problem, "check both"));
    }
    Ok(bytes.chunks_exact(size).map(value).collect())
}

pub fn shape(key: &Key) -> Result<Vec<usize>> {
    let counts = key.items().iter().map(Key::number).collect::<Result<Vec<f64>>>()?;
    let shape: Vec<usize> =
        counts.iter().map(|&count| if count.fract() == 0.0 { count as usize } else { 0 }).collect();
    let problem = if shape.is_empty() || shape.len() > 4 {
        Err("it is no list of sizes".into())
    } else {
        count_cells(&shape)
    };
    problem.map_err(|why| key.refuse(&why, "give the count of voxels along each axis"))?;
    Ok(shape)
}

/// The first index varies fastest in the file.
pub fn raw(key: &Key, path: &Path, shape: Vec<usize>, type_name: &str) -> Result<Array> {
    let file = std::fs::File::open(path).map_err(|why| {
        key.refuse(&format!("{} cannot be read: {why}", path.display()), "check it")
    })?;
    let kind = kind(type_name).expect("the caller names a type");
    let values = values(key, file, shape.iter().product(), kind)?;
    Ok(Array::from_columns(shape, &values))
}

/// An array in MCX's input. MCX takes its values as they are stored, whatever order it declares.
pub fn jdata_as_stored(key: &Key) -> Result<Array> {
    jdata(key, false)
}

/// The volume of a `.jnii`, in the order that it declares.
pub fn jnifti(key: &Key) -> Result<Array> {
    jdata(key, true)
}

fn jdata(key: &Key, honours_order: bool) -> Result<Array> {
    let (shape, type_key) = (shape(&key.at("_ArraySize_"))?, key.at("_ArrayType_"));
    let kind = kind(type_key.text_or("")?)
        .ok_or_else(|| type_key.refuse("this type is unknown", "use uint8"))?;
    for feature in ["_ArrayIsSparse_", "_ArrayIsComplex_", "_ArrayShape_", "_ArrayShuffle_"] {
        if let Some(feature) = key.at(feature).given().filter(|it| it.number().ok() != Some(0.0)) {
            return Err(feature.refuse("such arrays are not read", "save a plain one"));
        }
    }
    let (cells, plain) = (shape.iter().product(), key.at("_ArrayData_"));
    let (zipped, method, _) =
        (key.at("_ArrayZipData_"), key.at("_ArrayZipType_"), key.at("_ArrayZipSize_"));
    let values = match plain.value {
        Some(Json::Text(_)) => values(&plain, &base64(&plain)?[..], cells, kind)?,
        Some(_) => listed(&plain, cells)?,
        None => {
            let bytes = base64(&zipped)?;
            match &*method.text_or("")?.to_lowercase() {
                "zlib" => values(&zipped, ZlibDecoder::new(&bytes[..]), cells, kind)?,
                "gzip" => values(&zipped, GzDecoder::new(&bytes[..]), cells, kind)?,
                "base64" => values(&zipped, &bytes[..], cells, kind)?,
                other => {
                    return Err(method.refuse(
                        &format!("the compression {other:?} is not read"),
                        "save it with zlib or gzip",
                    ));
                }
            }
        }
    };
    if is_by_columns(key)? && !honours_order {
        key.at("_ArrayOrder_").warn("as in MCX, this has no effect on an array in the input");
    }
    Ok(match honours_order && is_by_columns(key)? {
        true => Array::from_columns(shape, &values),
        false => Array { shape, values },
    })
}

fn is_by_columns(key: &Key) -> Result<bool> {
    Ok(key.at("_ArrayOrder_").text_or("")?.starts_with(['c', 'C']))
}

fn base64(key: &Key) -> Result<Vec<u8>> {
    let text: String =
        key.text_or("")?.chars().filter(|c| !c.is_whitespace() && *c != '=').collect();
    STANDARD_NO_PAD
        .decode(text)
        .map_err(|why| key.refuse(&format!("this is not base64: {why}"), "save it again"))
}

/// A flat list of so many numbers.
pub fn listed(key: &Key, cells: usize) -> Result<Vec<f32>> {
    let items = if let Some(Json::List(items)) = key.value { &items[..] } else { &[] };
    let number =
        |item: &Json| if let &Json::Number(number) = item { Some(number as f32) } else { None };
    let values = items.iter().map(number).collect::<Option<Vec<f32>>>();
    values.filter(|values| values.len() == cells).ok_or_else(|| {
        key.refuse(&format!("this is not a flat list of {cells} numbers"), "check the array's size")
    })
}
