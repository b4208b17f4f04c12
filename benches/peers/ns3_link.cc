// A trace through ns-3's point-to-point link, with a drop-tail queue that is limited in bytes.
// usage: ns3_link TRACE BITS_PER_SECOND LIMIT_BYTES stock|with-wire
// TRACE has a header, then rows of "nanoseconds,bytes". The device takes a packet out of its queue as it
// starts to send it. `with-wire` lowers the limit by that packet, as if it kept its place until it has left.
#include "ns3/core-module.h"
#include "ns3/drop-tail-queue.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include <cstdio>
#include <fstream>
#include <unordered_map>
using namespace ns3;

const uint32_t PPP_HEADER = 2;
Ptr<PointToPointNetDevice> device;
std::unordered_map<uint64_t, Time> arrived;
uint64_t limit, onWire, offered, offeredBytes, lost, lostBytes, sent;
double waited;
bool withWire;

void Started(Ptr<const Packet> packet) { onWire = packet->GetSize(); }

void Ended(Ptr<const Packet> packet) {
  onWire = 0;
  sent++;
  waited += (Simulator::Now() - arrived[packet->GetUid()]).GetSeconds();
  arrived.erase(packet->GetUid());
}

void Offer(uint32_t bytes) {
  if (withWire) device->GetQueue()->SetMaxSize(QueueSize(BYTES, limit - onWire));
  auto packet = Create<Packet>(bytes - PPP_HEADER);
  offered++;
  offeredBytes += bytes;
  arrived[packet->GetUid()] = Simulator::Now();
  if (!device->Send(packet, device->GetBroadcast(), 0x800)) {
    lost++;
    lostBytes += bytes;
  }
}

// Scheduled last, so that a packet which ends at this very time has left.
void Arrive(uint32_t bytes) { Simulator::ScheduleNow(&Offer, bytes); }

int main(int count, char** words) {
  if (count != 5) return 2;
  Time::SetResolution(Time::PS);
  limit = atoll(words[3]);
  withWire = words[4][0] == 'w';
  NodeContainer nodes(2);
  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(atoll(words[2]))));
  link.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(QueueSize(BYTES, limit)));
  link.DisableFlowControl();
  device = DynamicCast<PointToPointNetDevice>(link.Install(nodes).Get(0));
  device->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Started));
  device->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&Ended));

  std::ifstream trace(words[1]);
  std::string header;
  std::getline(trace, header);
  uint64_t time;
  uint32_t bytes;
  for (char comma; trace >> time >> comma >> bytes;) Simulator::Schedule(NanoSeconds(time), &Arrive, bytes);
  Simulator::Run();
  printf("packet_loss=%.12g byte_loss=%.12g delay=%.12g\n", 1. * lost / offered, 1. * lostBytes / offeredBytes,
         waited / sent);
  Simulator::Destroy();
}
