//! The child's side of [`crate::isolated`]: a file comes in, and what was made of it goes out.

use std::io::{Read, Write};

use crate::{agents::mime, certificates::reader};

pub fn run(task: &[String]) -> Option<()> {
    limit_resources()?;
    let mut input = Vec::new();
    std::io::stdin().read_to_end(&mut input).ok()?;
    let output = match task.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["certificate"] => serde_json::to_vec(&reader::read(input)).ok()?,
        ["picture", page, turns] => reader::picture(input, page.parse().ok()?, turns.parse().ok()?)?,
        ["mail"] => serde_json::to_vec(&mime::parse(&input)?).ok()?,
        _ => return None,
    };
    std::io::stdout().write_all(&output).and_then(|()| std::io::stdout().flush()).ok()
}

#[cfg(target_os = "linux")]
fn limit_resources() -> Option<()> {
    use rlimit::Resource;
    // The allocator sets a gigabyte of the address space aside at once.
    for (resource, limit) in [
        (Resource::AS, 1536 << 20),
        (Resource::CPU, crate::isolated::TIME_LIMIT.as_secs()),
        (Resource::CORE, 0),
    ] {
        let limit = resource.get_hard().ok()?.min(limit);
        resource.set(limit, limit).ok()?;
    }
    Some(())
}

/// The parent's limit on time still holds.
#[cfg(not(target_os = "linux"))]
fn limit_resources() -> Option<()> {
    Some(())
}
