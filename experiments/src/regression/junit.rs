//! The report for continuous integration: a suite for each file, a case for each sweep point.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{Case, Grade};
use crate::report::svg::legal;

type Xml<'a> = Writer<&'a mut dyn Write>;

pub(crate) fn write_junit(out: &mut dyn Write, files: &[(String, Vec<Case>)]) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let all = files.iter().flat_map(|(_, cases)| cases);
    group(&mut xml, "testsuites", "peerloop", all, |xml| {
        files.iter().try_for_each(|(file, cases)| {
            group(xml, "testsuite", file, cases.iter(), |xml| {
                cases.iter().try_for_each(|case| write_case(xml, file, case))
            })
        })
    })?;
    writeln!(xml.into_inner())
}

fn group<'a, 'w>(
    xml: &mut Xml<'w>,
    tag: &str,
    name: &str,
    cases: impl Iterator<Item = &'a Case> + Clone,
    content: impl FnOnce(&mut Xml<'w>) -> io::Result<()>,
) -> io::Result<()> {
    let count = |test: fn(&&Case) -> bool| cases.clone().filter(test).count().to_string();
    let attributes = [
        ("name", legal(name)),
        ("tests", count(|_| true)),
        ("failures", count(|case| !case.passes() && case.grade != Grade::Invalid)),
        ("errors", count(|case| case.grade == Grade::Invalid)),
        ("time", format!("{:.3}", cases.clone().map(|case| case.seconds).sum::<f64>())),
    ];
    let attributes = attributes.iter().map(|(key, value)| (*key, value.as_str()));
    xml.create_element(tag).with_attributes(attributes).write_inner_content(content).map(drop)
}

fn write_case(xml: &mut Xml<'_>, file: &str, case: &Case) -> io::Result<()> {
    let (file, grade) = (legal(file), case.grade.to_string());
    let name = if case.label.is_empty() { file.clone() } else { legal(&case.label) };
    let text = legal(&[std::slice::from_ref(&grade), &case.lines].concat().join("\n"));
    let attributes =
        [("name", &*name), ("classname", &file), ("time", &format!("{:.3}", case.seconds))];
    let content = |xml: &mut Xml<'_>| {
        let element = match case.grade {
            _ if case.passes() => xml.create_element("system-out"),
            Grade::Invalid => xml.create_element("error").with_attribute(("message", &*grade)),
            _ => xml.create_element("failure").with_attribute(("message", &*grade)),
        };
        element.write_text_content(BytesText::new(&text)).map(drop)
    };
    xml.create_element("testcase")
        .with_attributes(attributes)
        .write_inner_content(content)
        .map(drop)
}
