// A plain reference for fabrics, event by event: one switch or a leaf-spine, with ECN, PFC, Reno, DCTCP and DCQCN.
// build: gcc -O2 fabric_loop.c -o fabric_loop -lm      usage: fabric_loop key=value ...   (see main for the keys)
// Rates are in Gb/s, times in microseconds, buffers in bytes. Inside, time is in picoseconds. One class only.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
typedef int64_t T;
#define US 1000000LL
enum { MSS = 1458, HDR = 42, MTU = 1500, PAUSE_BYTES = 64, FOREVER = 1 << 23 };
enum { DATA, ACK, CNP, PAUSE, RESUME };                       // packets
enum { SENT, ARRIVE, START, WAKE, RTO, ALPHA, RAISE, OFFER }; // events; at one time they run in this order
enum { UNSENT, FLYING, LOST, RESENT, ACKED };                 // the scoreboard
enum { NONE, RENO, DCTCP, DCQCN };                            // NONE sends at line rate and gets no ACKs
typedef struct Flow {
  struct Flow *next; int id, src, dst, n, group; long bytes; T start, done; double got; char *state, *again;
  int una, nxt, pipe, lost, resend, judged, top[3], recover, force, backoff, alphaEnd, acks, marks, nT, nB;
  double w, ssthresh, alpha, srtt, var, rc, rt, counted; T deadline, timer, ready, lastCnp, alphaAt, raiseAt;
} Flow;
typedef struct Pkt { struct Pkt *next; Flow *f; int kind, seq, bytes, dst, in, ce; T born; } Pkt;
typedef struct { Pkt *head, *tail; } Fifo;
typedef struct {  // one direction of a link; port p ^ 1 is the other. s, h and pausing belong to the far end.
  int from, to, paused, pausing; double rate; long q, s, h; Pkt *wire; Fifo pfc, ctl, data; Flow *first, *last; T wake;
} Port;
typedef struct { T t; uint64_t order; void *p; int i; } Ev;
static int argc_; static char **argv_;
static const char *word(const char *k, const char *d) {
  for (int i = argc_; --i;) if (!strncmp(argv_[i], k, strlen(k)) && argv_[i][strlen(k)] == '=') return argv_[i] + strlen(k) + 1;
  return d;
}
static double num(const char *k, double d) { const char *w = word(k, 0); return w ? atof(w) : d; }
static uint64_t mix(uint64_t z) { z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9; z = (z ^ z >> 27) * 0x94d049bb133111eb; return z ^ z >> 31; }
static uint64_t traffic, chance, salt;
static double uni(uint64_t *s) { return (mix(*s += 0x9e3779b97f4a7c15) >> 11) * 0x1p-53; }
static Ev *heap; static int nheap, cap; static T now, warm, end, delay, minRto, changed;
static Port *port; static Flow *flow; static Pkt *spare; static long *used;
static int H, per, leaves, spines, nflows, cc, spray, pfc, atDequeue, fast, iw;
static double B, pool, dt, kmin, kmax, pmax, xoff, gap, headroom, rai, rhai, load;
static double area, busy, offered, drops, marked, delivered, waited, timeouts, resent, pauses, hops, dataHops, dataSent;
static long peak, peakIn;
static int before(Ev *a, Ev *b) { return a->t < b->t || (a->t == b->t && a->order < b->order); }
static void at(T t, int type, void *p, int i) {  // ties of one type fall in random order
  Ev e = {t, (uint64_t)type << 60 | mix(chance += 0x9e3779b97f4a7c15) >> 4, p, i};
  if (nheap == cap) heap = realloc(heap, (cap = 2 * cap + 64) * sizeof e);
  int k = nheap++;
  for (; k && before(&e, &heap[(k - 1) / 2]); k = (k - 1) / 2) heap[k] = heap[(k - 1) / 2];
  heap[k] = e;
}
static Ev pop(void) {
  Ev top = heap[0], e = heap[--nheap]; int k = 0;
  for (int c; (c = 2 * k + 1) < nheap; k = c) {
    c += c + 1 < nheap && before(&heap[c + 1], &heap[c]);
    if (!before(&heap[c], &e)) break;
    heap[k] = heap[c];
  }
  heap[k] = e; return top;
}
static void put(Fifo *q, Pkt *p) { p->next = 0; if (q->head) q->tail->next = p; else q->head = p; q->tail = p; }
static Pkt *get(Fifo *q) { Pkt *p = q->head; if (p) q->head = p->next; return p; }
static Pkt *make(int kind, Flow *f, int bytes, int dst) {
  Pkt *p = spare; if (p) spare = p->next; else p = malloc(sizeof *p);
  *p = (Pkt){.kind = kind, .f = f, .bytes = bytes, .dst = dst, .born = now}; return p;
}
static void toss(Pkt *p) { p->next = spare; spare = p; }
static T wire(double bytes, double rate) { return llround(bytes * 8000 / rate); }
// Nodes: hosts, then leaves, then spines. Port 2h leaves host h, so port 1 leads to host 0 and is the one watched.
static int uplink(int leaf, int spine) { return 2 * H + 2 * (leaf * spines + spine); }
static int route(int node, Pkt *p) {
  int leaf = p->dst / per;
  if (node >= H + leaves) return uplink(leaf, node - H - leaves) + 1;
  if (node == H + leaf) return 2 * p->dst + 1;
  return uplink(node - H, spray || !p->f ? (int)(uni(&chance) * spines) : (int)(mix(salt + mix((uint64_t)p->f->id << 20 | node)) % spines));
}
static void watch(void) { if (now > warm) area += (double)port[1].q * (now - (changed > warm ? changed : warm)); changed = now; }
static void hold(int i, int bytes) { if (i == 1) watch(); port[i].q += bytes; if (i == 1 && now > warm && port[1].q > peak) peak = port[1].q; }
static void mark(Pkt *p, long q) {
  if (q >= kmax || (q > kmin && uni(&chance) < pmax * (q - kmin) / (kmax - kmin))) { marked += now > warm && !p->ce; p->ce = 1; }
}
// ---- senders
static void arm(Flow *f) {
  f->deadline = now + ((T)fmax(minRto, f->srtt + 4 * f->var) << f->backoff);
  if (!f->timer || f->deadline < f->timer) at(f->timer = f->deadline, RTO, f, 0);
}
static void raiseRate(Flow *f) {
  int lo = f->nT < f->nB ? f->nT : f->nB, hi = f->nT + f->nB - lo;
  if (hi >= 5) f->rt = fmin(port[2 * f->src].rate, f->rt + (lo > 5 ? (lo - 5) * rhai : rai));
  f->rc = (f->rc + f->rt) / 2;
}
static Pkt *pull(Port *o, int i) {  // the first flow in line that may send does, and goes to the back
  T soonest = 0;
  for (Flow *f, *prev = 0, **link = &o->first; (f = *link);) {
    int has = f->lost || f->nxt < f->n, may = has && (cc == NONE || cc == DCQCN || f->force || f->pipe + 1 <= f->w);
    if (may && f->ready > now) { may = 0; if (!soonest || f->ready < soonest) soonest = f->ready; }
    if (!may && !f->done) { prev = f; link = &f->next; continue; }
    *link = f->next; if (o->last == f) o->last = prev;
    if (f->done) continue;
    f->next = 0; if (o->first) o->last->next = f; else o->first = f;
    o->last = f;
    int seq;
    if (f->lost) { while (f->state[f->resend] != LOST) f->resend++; seq = f->resend; f->lost--; f->again[seq] = 1; resent += now > warm; }
    else seq = f->nxt++;
    Pkt *p = make(DATA, f, HDR + (seq == f->n - 1 ? f->bytes - (long)seq * MSS : MSS), f->dst);
    p->seq = seq; offered += now > warm; dataSent++;
    if (cc == NONE) return p;
    f->state[seq] = f->again[seq] ? RESENT : FLYING; f->pipe++; f->force = 0;
    if (!f->deadline) arm(f);
    if (cc == DCQCN) {
      f->ready = now + wire(p->bytes, f->rc);
      if (f->raiseAt && (f->counted += p->bytes) >= 1e7) { f->counted = 0; f->nB++; raiseRate(f); }
    }
    return p;
  }
  if (soonest && (o->wake <= now || soonest < o->wake)) at(o->wake = soonest, WAKE, 0, i);
  return 0;
}
static void kick(int i) {
  Port *o = &port[i]; Pkt *p;
  if (o->wire) return;
  if (!(p = get(&o->pfc)) && !(p = get(&o->ctl)) && !o->paused) {
    if ((p = get(&o->data))) { if (atDequeue && o->from >= H) mark(p, o->q - p->bytes); }
    else if (o->from < H) p = pull(o, i);
  }
  if (p) { o->wire = p; at(now + wire(p->bytes, o->rate), SENT, 0, i); }
}
static void cut(Flow *f, double factor) { f->w = f->ssthresh = fmax(2, f->w * factor); f->recover = f->nxt; }
static void lose(Flow *f, int seq) { f->state[seq] = LOST; f->pipe--; f->lost++; if (seq < f->resend) f->resend = seq; }
static void acked(Flow *f, Pkt *p) {  // ACKs are never lost, so the sender needs no cumulative number
  int seq = p->seq, pipe = f->pipe, una = f->una;
  if (f->done || f->state[seq] == ACKED) return;
  if (f->state[seq] == LOST) f->lost--; else f->pipe--;
  f->state[seq] = ACKED;
  if (!f->again[seq]) {
    double r = now - p->born;
    if (!f->srtt) f->srtt = r, f->var = r / 2; else f->var += (fabs(f->srtt - r) - f->var) / 4, f->srtt += (r - f->srtt) / 8;
  }
  while (f->una < f->n && f->state[f->una] == ACKED) f->una++;
  if (f->una == f->n) { f->done = now; f->deadline = 0; free(f->state); free(f->again); return; }
  if (f->una > una) { f->backoff = 0; if (f->una < f->nxt) arm(f); else f->deadline = 0; }
  if (cc == DCTCP) {
    f->acks++; f->marks += p->ce;
    if (seq >= f->alphaEnd) { f->alpha += (1. * f->marks / f->acks - f->alpha) / 16; f->acks = f->marks = 0; f->alphaEnd = f->nxt; }
  }
  for (int k = 0, s = seq; k < 3; k++) if (s > f->top[k]) { int t = f->top[k]; f->top[k] = s; s = t; }
  int fresh = 0;
  for (; fast && f->judged < f->top[2]; f->judged++)
    if (f->state[f->judged] == FLYING) { lose(f, f->judged); fresh |= f->judged >= f->recover; }
  if (fresh) { cut(f, 0.5); f->force = 1; }
  else if (cc == DCTCP && p->ce && seq >= f->recover) cut(f, 1 - f->alpha / 2);
  else if (f->una > una && f->w < 2 * pipe) {
    if (f->w < f->ssthresh) f->w = fmin(f->w + 1, f->ssthresh);
    else if (seq >= f->recover) f->w += 1 / f->w;
  }
}
static void timeout(Flow *f) {
  if (now != f->timer) return;
  f->timer = 0;
  if (!f->deadline) return;
  if (f->deadline > now) { at(f->timer = f->deadline, RTO, f, 0); return; }
  timeouts += now > warm;
  if (!f->backoff) f->ssthresh = fmax(2, f->w / 2);
  f->w = 1; f->recover = f->nxt; f->backoff += f->backoff < 12;
  for (int s = f->una; s < f->nxt; s++) if (f->state[s] == FLYING || f->state[s] == RESENT) lose(f, s);
  arm(f); kick(2 * f->src);
}
static void notified(Flow *f) {
  f->rt = f->rc; f->rc = fmax(0.1, f->rc * (1 - f->alpha / 2)); f->alpha += (1 - f->alpha) / 256;
  f->nT = f->nB = f->counted = 0;
  at(f->alphaAt = now + 55 * US, ALPHA, f, 0); at(f->raiseAt = now + 55 * US, RAISE, f, 0);
}
static void host(int h, Pkt *p) {
  Flow *f = p->f;
  if (p->kind == ACK) acked(f, p);
  else if (p->kind == CNP) notified(f);
  else {
    if (now > warm) { delivered++; waited += now - p->born; if (f) f->got += p->bytes; }
    if (f && cc == DCQCN && p->ce && now >= f->lastCnp + 50 * US) { f->lastCnp = now; put(&port[2 * h].ctl, make(CNP, f, HDR, f->src)); }
    if (f && cc != NONE) { p->kind = ACK; p->bytes = HDR; p->dst = f->src; put(&port[2 * h].ctl, p); kick(2 * h); return; }
  }
  toss(p); kick(2 * h);
}
// ---- switches
static double limit(int node) { return dt ? dt * (pool - used[node]) : xoff; }
static void tell(int in, int kind) { port[in].pausing = kind == PAUSE; put(&port[in ^ 1].pfc, make(kind, 0, PAUSE_BYTES, 0)); kick(in ^ 1); }
static void arrive(int i, Pkt *p) {
  Port *in = &port[i]; int node = in->to, L = p->bytes;
  hops++; dataHops += p->kind == DATA;
  if (p->kind >= PAUSE) { port[i ^ 1].paused = p->kind == PAUSE; toss(p); kick(i ^ 1); return; }
  if (node < H) { host(node, p); return; }
  int out = route(node, p), ok = 1; Port *o = &port[out];
  if (p->kind != DATA) { put(&o->ctl, p); kick(out); return; }
  if (!pfc) { if ((ok = o->q + L <= B && (!dt || o->q < limit(node)))) used[node] += L; }
  else if (in->s + L <= limit(node)) in->s += L, used[node] += L;
  else {
    if ((ok = in->h + L <= headroom)) in->h += L;
    if (!in->pausing) { tell(i, PAUSE); pauses += now > warm; }
  }
  if (now > warm && in->s + in->h > peakIn) peakIn = in->s + in->h;
  if (!ok) { drops += now > warm; toss(p); return; }
  if (!atDequeue) mark(p, o->q);
  p->in = i; hold(out, L); put(&o->data, p); kick(out);
}
static void sent(int i) {
  Port *o = &port[i]; Pkt *p = o->wire; int node = o->from;
  if (p->kind == DATA && node >= H) {
    Port *in = &port[p->in]; long L = p->bytes, h = in->h < L ? in->h : L;
    hold(i, -L); if (i == 1 && now > warm) busy += wire(L, o->rate);
    used[node] -= L - h;
    if (pfc) { in->h -= h; in->s -= L - h; }
    if (in->pausing && !in->h && in->s <= fmax(0, limit(node) - gap)) tell(p->in, RESUME);
  }
  o->wire = 0; at(now + delay, ARRIVE, p, i); kick(i);
}
// ---- traffic and figures
static void add(int src, int dst, long bytes, double us, int group) {
  flow[nflows] = (Flow){.id = nflows, .src = src, .dst = dst, .bytes = bytes, .n = (bytes + MSS - 1) / MSS, .group = group,
    .start = llround(us * US), .w = iw, .ssthresh = 1e9, .alpha = 1, .top = {-1, -1, -1}, .lastCnp = -99 * US,
    .rc = port[2 * src].rate, .rt = port[2 * src].rate};
  nflows++;
}
static int other(int h) { return (h + 1 + (int)(uni(&traffic) * (H - 1))) % H; }
static double ideal(Flow *f) {  // alone, with no window
  int far = f->src / per != f->dst / per; double total = f->bytes + (double)f->n * HDR, first = fmin(total, MTU), t = 0, slow = 1e9;
  double rates[4] = {port[2 * f->src].rate, port[2 * f->dst].rate, far ? port[2 * H].rate : 0, far ? port[2 * H].rate : 0};
  for (int k = 0; k < 2 + 2 * far; k++) t += 2 * delay + wire(first + HDR, rates[k]), slow = fmin(slow, rates[k]);
  return t + wire(total - first, slow);
}
static int order(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }
int main(int argc, char **argv) {
  argc_ = argc; argv_ = argv;
  const char *kind = word("traffic", "long"), *name = word("cc", "reno");
#define IS(k) !strcmp(kind, k)
  cc = !strcmp(name, "reno") ? RENO : !strcmp(name, "dctcp") ? DCTCP : !strcmp(name, "dcqcn") ? DCQCN : NONE;
  int n = num("n", 1), rounds = num("rounds", 1), count = num("flows", 0);
  leaves = num("leaves", 1); spines = num("spines", 0); per = num("hosts", n + 1); H = leaves * per; spray = num("spray", 0);
  double rate = num("rate", 10), rate0 = num("rate0", rate), up = num("uplink", rate), jitter = num("jitter", 20);
  delay = llround(num("delay", 25) * US); warm = num("warm", 0) * US; end = num("end", 1e12) * US; minRto = num("rto", 1e4) * US;
  B = num("B", 1e18); pool = num("pool", 0); dt = num("alpha", 0); iw = num("iw", 10); fast = num("fast", 1); load = num("load", 0.5);
  kmax = num("kmax", num("K", 1e18)); kmin = num("kmin", kmax); pmax = num("pmax", 1); atDequeue = num("dequeue", 0);
  xoff = num("xoff", 0); gap = num("gap", 3000); headroom = num("headroom", -1); pfc = headroom >= 0;
  rai = num("rai", 0.04); rhai = num("rhai", 0.2);
  traffic = mix(num("seed", 1)); chance = mix(traffic + 1); salt = mix(traffic + 2);
  port = calloc(2 * H + 2 * leaves * spines, sizeof *port); used = calloc(H + leaves + spines, sizeof *used);
  flow = calloc(H + n * rounds + count, sizeof *flow);
  for (int i = 0; i < 2 * H + 2 * leaves * spines; i += 2) {
    int h = i / 2, a = h < H ? h : H + (h - H) / spines, b = h < H ? H + h / per : H + leaves + (h - H) % spines;
    port[i] = (Port){.from = a, .to = b, .rate = !h ? rate0 : h < H ? rate : up};
    port[i + 1] = (Port){.from = b, .to = a, .rate = port[i].rate};
  }
  long endless = (long)FOREVER * MSS, size = num("packets", 44) * MSS; double t = 0;
  if (IS("long") || IS("victim")) for (int k = 1; k <= n; k++) add(k, 0, endless, jitter * uni(&traffic), 0);
  if (IS("victim")) add(per, 0, endless, jitter * uni(&traffic), 0), add(per + 1, per - 1, endless, jitter * uni(&traffic), 0);
  if (IS("shift")) for (int h = 0; h < H; h++) add(h, (h + per) % H, endless, jitter * uni(&traffic), 0);
  if (IS("incast")) for (int r = 0; r < rounds; r++) for (int k = 1; k <= n; k++) add(k, 0, size, 1e7 * r + 5e3 + jitter * uni(&traffic), r);
  if (IS("poisson") || IS("all")) for (int k = 0; k < count; k++) {  // 7, 70 or 700 packets, with chances 0.6, 0.3, 0.1
    t -= log(1 - uni(&traffic)) * 95.2 * MTU * 8e-3 / (load * (IS("all") ? rate * H : rate0));
    double u = uni(&traffic); int g = (u >= 0.6) + (u >= 0.9), src = IS("all") ? uni(&traffic) * H : 1 + k % n;
    add(src, IS("all") ? other(src) : 0, (long)(g == 0 ? 7 : g == 1 ? 70 : 700) * MSS, 5e3 + t, g);
  }
  if (IS("open")) for (int h = 0; h < H; h++) at(-log(1 - uni(&traffic)) * wire(MTU, rate) / load, OFFER, 0, h);
  int timed = IS("incast") || count;  // such flows are in order of time, or nearly, and enter the heap late
  for (int k = 0; k < nflows && (!timed || k < 2 * n + 2); k++) at(flow[k].start, START, &flow[k], 0);
  while (nheap && heap[0].t <= end) {
    Ev e = pop(); Flow *f = e.p; now = e.t;
    switch (e.order >> 60) {
    case SENT: sent(e.i); break;
    case ARRIVE: arrive(e.i, e.p); break;
    case WAKE: kick(e.i); break;
    case RTO: timeout(f); break;
    case ALPHA: if (now == f->alphaAt && !f->done) { f->alpha *= 255. / 256; at(f->alphaAt += 55 * US, ALPHA, f, 0); } break;
    case RAISE: if (now == f->raiseAt && !f->done) { f->nT++; raiseRate(f); at(f->raiseAt += 55 * US, RAISE, f, 0); } break;
    case START: {
      Port *o = &port[2 * f->src]; f->state = calloc(f->n, 1); f->again = calloc(f->n, 1);
      if (timed && f->id + 2 * n + 2 < nflows) at(f[2 * n + 2].start, START, f + 2 * n + 2, 0);
      if (o->first) o->last->next = f; else o->first = f;
      o->last = f; kick(2 * f->src); break;
    }
    case OFFER:
      put(&port[2 * e.i].data, make(DATA, 0, MTU, other(e.i))); offered += now > warm; dataSent++; kick(2 * e.i);
      at(now - llround(log(1 - uni(&traffic)) * wire(MTU, rate) / load), OFFER, 0, e.i);
    }
  }
  if (!timed) now = end;
  watch();
  double span = now - warm, sum = 0, squares = 0, *v = calloc(nflows + 1, sizeof *v);
  if (!timed) printf("util=%.6f mean_q=%.3f peak_q=%.3f ", busy / span, area / span / MTU, 1. * peak / MTU);
  if (!timed && nflows) {
    for (int k = 0; k < nflows; k++) v[k] = flow[k].got * 8000 / span, sum += v[k], squares += v[k] * v[k];
    printf("gbps=%.5f jain=%.5f last_gbps=%.5f ", sum / nflows, sum * sum / nflows / squares, v[nflows - 1]);
  }
  if (IS("incast")) {
    for (int k = 0; k < nflows; k++) { Flow *f = &flow[k]; v[f->group] = fmax(v[f->group], 1. * f->done / US - 1e7 * f->group - 5e3); }
    for (int r = 0; r < rounds; r++) sum += v[r];
    qsort(v, rounds, sizeof *v, order);
    printf("mean_us=%.4f median_us=%.4f timeouts_each=%.4f drops_each=%.3f ", sum / rounds, v[rounds / 2], timeouts / rounds, drops / rounds);
  }
  for (int g = 0; count && g < 3; g++) {
    int m = 0; double slow = 0; sum = 0;
    for (Flow *f = flow; f < flow + nflows; f++)
      if (f->group == g && f->id >= count / 20) sum += v[m++] = 1. * (f->done - f->start) / US, slow += (f->done - f->start) / ideal(f);
    qsort(v, m, sizeof *v, order);
    printf("mean%d=%.3f p99_%d=%.3f slow%d=%.4f ", g, sum / m, g, v[(int)ceil(0.99 * m) - 1], g, slow / m);
  }
  printf("loss=%.6g marked=%.6g delay=%.5f timeouts=%.0f resent=%.6g pauses=%.0f peak_in=%ld ", drops / offered, marked / offered,
         waited / delivered / US, timeouts, resent / offered, pauses, peakIn);
  printf("packets=%.0f data_hops=%.0f hops=%.0f cpu=%.3f\n", dataSent, dataHops, hops, 1. * clock() / CLOCKS_PER_SEC);
}
