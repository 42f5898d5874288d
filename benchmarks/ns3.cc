// Relay on ns-3's fastest scheduler, as src/rivals.rs has it for the others. The arguments are the
// nodes, and the end in microseconds. It prints the deliveries, and the seconds that they took.

#include <ns3/object-factory.h>
#include <ns3/simulator.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

namespace {

constexpr std::uint64_t kInFlight = 4;

struct Baton {
    std::uint64_t a;
    std::uint64_t b;
};

class Relay {
  public:
    explicit Relay(std::uint64_t nodes) : states_(nodes) {}

    void Pass(std::uint32_t node, Baton baton) {
        std::uint64_t& word = states_[node][baton.a % 8];
        word = (word ^ baton.a) * 0x9e3779b97f4a7c15 + baton.b;
        const auto to = static_cast<std::uint32_t>(Below(states_.size()));
        const ns3::Time delay = ns3::MicroSeconds(10000 + Below(90001));
        ns3::Simulator::Schedule(delay, &Relay::Pass, this, to, Baton{word >> 32, baton.b + 1});
    }

  private:
    // ns-3's own generator is much slower, and is not what is being compared.
    std::uint64_t Below(std::uint64_t bound) {
        random_ = random_ * 6364136223846793005 + 1442695040888963407;
        return (random_ >> 32) * bound >> 32;
    }

    std::vector<std::array<std::uint64_t, 8>> states_;
    std::uint64_t random_ = 1;
};

}  // namespace

int main(int count, char** arguments) {
    if (count != 3) {
        std::cerr << "usage: ns3 NODES MICROSECONDS\n";
        return 2;
    }
    const std::uint64_t nodes = std::stoull(arguments[1]);
    ns3::Simulator::SetScheduler(ns3::ObjectFactory("ns3::PriorityQueueScheduler"));
    ns3::Simulator::Stop(ns3::MicroSeconds(std::stoull(arguments[2])));
    // Until its first run, ns-3 enters every Time into a set, in case the resolution changes.
    ns3::Simulator::Stop(ns3::Seconds(0));
    ns3::Simulator::Run();

    Relay relay(nodes);
    for (std::uint64_t i = 0; i < nodes * kInFlight; ++i) {
        relay.Pass(static_cast<std::uint32_t>(i / kInFlight), Baton{i, 0});
    }
    const auto began = std::chrono::steady_clock::now();
    ns3::Simulator::Run();
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - began;
    std::cout << ns3::Simulator::GetEventCount() << ' ' << took.count() << '\n';
    return 0;
}
