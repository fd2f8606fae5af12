//! Computing on the thread pool while this thread reads and writes.

use crate::error::Result;

/// While one input is computed, this thread hands the one before to `take` and makes the one after. So GDAL is only
/// ever used from here, and three are in memory at most.
pub fn pipeline<Tag, Input: Send, Output: Send>(
    mut inputs: impl Iterator<Item = (Tag, Result<Input>)>,
    compute: impl Fn(Input) -> Result<Output> + Sync,
    mut take: impl FnMut(Tag, Result<Output>) -> Result<()>,
) -> Result<()> {
    let mut next = inputs.next();
    let mut finished = None;
    while let Some((tag, input)) = next {
        let mut output = None;
        next = rayon::in_place_scope(|scope| {
            scope.spawn(|_| output = Some(input.and_then(&compute)));
            finished.take().map_or(Ok(()), |(tag, output)| take(tag, output))?;
            Result::<_>::Ok(inputs.next())
        })?;
        finished = output.map(|output| (tag, output));
    }
    finished.map_or(Ok(()), |(tag, output)| take(tag, output))
}
