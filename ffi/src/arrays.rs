//! Requests that bring arrays and get arrays back, and the models that they fit.

use std::ffi::{c_char, c_void};
use std::ptr::{null_mut, slice_from_raw_parts_mut};

use terrakrige_core::{ArrayAnswer, FittedModel};

use crate::session::{self, Failure};
use crate::{
    TERRAKRIGE_OK, TerrakrigeCallback, c_string, guarded, listener, request_text, status_and_answer, terrakrige_free,
};

/// Samples with their model, and their system solved. Several threads may use it at once.
pub struct TerrakrigeModel(FittedModel);

/// Numbers that lie side by side in memory.
#[repr(C)]
pub struct TerrakrigeArray {
    /// The first of them. It may be null if there are none.
    pub values: *const f64,
    /// How many there are.
    pub length: usize,
}

/// What `terrakrige_run_arrays` gives. Release it with `terrakrige_free_reply`.
#[repr(C)]
pub struct TerrakrigeReply {
    /// The task's result, or `{"error": MESSAGE}`.
    pub answer: *mut c_char,
    /// The arrays that the result refers to.
    pub arrays: *mut TerrakrigeArray,
    /// How many arrays there are.
    pub array_count: usize,
    /// The model that was fitted, or null. To keep it, copy the pointer and set this to null.
    pub model: *mut TerrakrigeModel,
}

impl TerrakrigeReply {
    const EMPTY: Self = Self { answer: null_mut(), arrays: null_mut(), array_count: 0, model: null_mut() };

    fn new(found: ArrayAnswer) -> Self {
        let leaked = |values: Vec<f64>| TerrakrigeArray {
            length: values.len(),
            values: Box::into_raw(values.into_boxed_slice()).cast(),
        };
        Self {
            answer: c_string(&found.answer.to_string()).into_raw(),
            array_count: found.arrays.len(),
            arrays: Box::into_raw(found.arrays.into_iter().map(leaked).collect::<Box<[_]>>()).cast(),
            model: found.model.map_or(null_mut(), |model| Box::into_raw(Box::new(TerrakrigeModel(model)))),
        }
    }
}

/// # Safety
///
/// `first` is null, or points to so many items that stay unchanged for as long as the result is used.
unsafe fn items<'a, T>(first: *const T, count: usize) -> Result<&'a [T], Failure> {
    if count == 0 {
        return Ok(&[]);
    }
    if first.is_null() || !first.is_aligned() {
        return Err(Failure::Refused("An array is null or not aligned. Pass a plain copy of it.".into(), Vec::new()));
    }
    // SAFETY: the pointer is aligned and not null, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(first, count) })
}

/// Runs one request on arrays to its end, and returns a status. It needs GDAL only if the request names a CRS.
///
/// The arrays are read during the call, and neither changed nor kept. `*reply` is overwritten, whatever the status.
///
/// # Safety
///
/// `request` and `callback` are as for `terrakrige_run`. `model` is null or came from a reply, and is not released
/// during the call. `arrays` points to `array_count` arrays, which nothing changes during the call. `reply` is null or
/// points to writable memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn terrakrige_run_arrays(
    request: *const c_char,
    model: *const TerrakrigeModel,
    arrays: *const TerrakrigeArray,
    array_count: usize,
    callback: TerrakrigeCallback,
    user: *mut c_void,
    reply: *mut TerrakrigeReply,
) -> i32 {
    // SAFETY: the caller vouches for each of the pointers.
    let outcome = guarded(|| unsafe {
        let arrays = items(arrays, array_count)?.iter().map(|array| items(array.values, array.length));
        let arrays: Vec<&[f64]> = arrays.collect::<Result<_, _>>()?;
        let model = model.as_ref().map(|model| &model.0);
        session::run_arrays(request_text(request)?, model, &arrays, listener(callback, user))
    });
    let (status, mut own) = match outcome.map_err(status_and_answer) {
        Ok(found) => (TERRAKRIGE_OK, TerrakrigeReply::new(found)),
        Err((status, text)) => {
            (status, TerrakrigeReply { answer: c_string(&text).into_raw(), ..TerrakrigeReply::EMPTY })
        }
    };
    // SAFETY: the reply was made just now, and the caller vouches that its pointer is null or writable.
    unsafe { if reply.is_null() { terrakrige_free_reply(&raw mut own) } else { reply.write(own) } };
    status
}

/// Releases all that a reply holds, and fills it with zeros. Null is allowed, and so is a reply of zeros.
///
/// # Safety
///
/// The reply is as `terrakrige_run_arrays` left it, but that its model may have been set to null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn terrakrige_free_reply(reply: *mut TerrakrigeReply) {
    if reply.is_null() {
        return;
    }
    // SAFETY: the caller vouches that each pointer is null, or is one that `TerrakrigeReply::new` made.
    unsafe {
        let TerrakrigeReply { answer, arrays, array_count, model } = reply.replace(TerrakrigeReply::EMPTY);
        terrakrige_free(answer);
        terrakrige_free_model(model);
        if !arrays.is_null() {
            for array in Box::from_raw(slice_from_raw_parts_mut(arrays, array_count)) {
                drop(Box::from_raw(slice_from_raw_parts_mut(array.values.cast_mut(), array.length)));
            }
        }
    }
}

/// Releases a model that was taken out of a reply. Null is allowed.
///
/// # Safety
///
/// No call is using the model, and none will.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn terrakrige_free_model(model: *mut TerrakrigeModel) {
    if !model.is_null() {
        // SAFETY: the caller vouches that `Box::into_raw` made this pointer.
        drop(unsafe { Box::from_raw(model) });
    }
}
