//! Getting a value that has a weight on the wire. Several nodes may say that they have it, and only
//! the first is asked for it.

use serde::Serialize;

use super::lookup::report_value;
use super::message::{Rpc, Ticket};
use super::node::KademliaNode;
use crate::protocol::*;

#[derive(Debug, Serialize)]
pub struct Download {
    pub request: Request,
    item: Item,
    holder: NodeId,
    hops: u32,
    asked: Time,
}

impl KademliaNode {
    pub(super) fn on_has_value(
        &mut self,
        holder: NodeId,
        ticket: Ticket,
        item: Item,
        ctx: &mut impl Context<Self>,
    ) {
        if let Some((request, hops)) = self.end_search(holder, ticket) {
            let download = Download { request, item, holder, hops, asked: ctx.now() };
            self.downloads.insert(ticket.number, download);
            self.channel.send(holder, Rpc::GetValue(ticket, item), ctx);
        }
    }

    /// An empty list says that the value has gone meanwhile.
    pub(super) fn get_value(
        &mut self,
        asker: NodeId,
        ticket: Ticket,
        item: Item,
        ctx: &mut impl Context<Self>,
    ) {
        if !self.channel.is_sending(asker, ticket.number) {
            let value = self.entries.get(item).map(|entry| Rpc::Value(ticket, entry));
            self.channel.send(asker, value.unwrap_or(Rpc::Nodes(ticket, Vec::new())), ctx);
        }
    }

    /// Without a value, the search begins anew.
    pub(super) fn end_download(
        &mut self,
        from: NodeId,
        ticket: Ticket,
        value: Option<Entry>,
        ctx: &mut impl Context<Self>,
    ) {
        let mut ended = self
            .downloads
            .extract_if(ticket.number..=ticket.number, |_, download| download.holder == from);
        let Some((_, Download { request, hops, .. })) = ended.next() else { return };
        drop(ended);
        if let Some(entry) = value {
            return report_value(request, from, entry, hops, ctx);
        }
        ctx.report(Report::Restarted(request.id));
        ctx.on_duty(Duty::Request, |ctx| self.begin_request(request, ctx));
    }

    /// Each period: asks silent holders again, which also shows whether they live.
    pub(super) fn tend_downloads(&mut self, ctx: &mut impl Context<Self>) {
        for (&number, download) in &mut self.downloads {
            let Download { request, item, holder, asked, .. } = *download;
            let is_busy = self.channel.incoming(ctx.now()).any(|(sender, _)| sender == holder);
            if !is_busy && ctx.now() - asked >= self.channel.patience() {
                download.asked = ctx.now();
                let again = Rpc::GetValue(Ticket { number, request: Some(request.id) }, item);
                ctx.on_duty(Duty::Request, |ctx| self.channel.send(holder, again, ctx));
            }
        }
    }
}
