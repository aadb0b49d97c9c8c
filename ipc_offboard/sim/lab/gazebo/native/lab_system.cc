// The lab's end inside Gazebo's server. Before each step it tells the lab the vehicle's true state,
// and waits to be told the wind, any push, and where the bodies are. server.py has the other end.

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include <gz/msgs/actuators.pb.h>
#include <gz/plugin/Register.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/World.hh>
#include <gz/sim/components/Collision.hh>
#include <gz/sim/components/ContactSensorData.hh>
#include <gz/sim/components/LinearVelocity.hh>
#include <gz/sim/components/Wind.hh>
#include <gz/transport/Node.hh>

namespace ipc_offboard {

using namespace gz::sim;
using gz::math::Pose3d;
using gz::math::Vector3d;

// PX4 skips a sample now and then, so only the second one that it leaves unanswered is held for long.
constexpr std::chrono::milliseconds FIRST_PATIENCE(20), SECOND_PATIENCE(3000);
constexpr size_t HEAD = 9, POSE = 7;  // numbers in the lab's answer, and then for each body

class LabSystem : public System, public ISystemConfigure, public ISystemPreUpdate {
  public:
    void Configure(const Entity &world, const std::shared_ptr<const sdf::Element> &sdf,
                   EntityComponentManager &, EventManager &) override {
        world_ = World(world);
        vehicle_name_ = sdf->Get<std::string>("vehicle");
        for (auto each = sdf->FindElement("solid"); each; each = each->GetNextElement("solid"))
            solid_names_.push_back(each->Get<std::string>());
        answer_.resize(HEAD + POSE * sdf->Get<int>("moving"));

        sockaddr_un address{};
        address.sun_family = AF_UNIX;
        sdf->Get<std::string>("socket").copy(address.sun_path, sizeof address.sun_path - 1);
        socket_ = socket(AF_UNIX, SOCK_STREAM, 0);
        if (connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address)) std::_Exit(1);
        node_.Subscribe("/" + vehicle_name_ + "/command/motor_speed", &LabSystem::NoteMotors, this);
    }

    void PreUpdate(const UpdateInfo &info, EntityComponentManager &ecm) override {
        if (info.paused) return;
        if (!link_.Valid(ecm)) return Find(ecm);  // velocities are known from the next step on
        AwaitMotors();
        Tell(std::chrono::duration<double>(info.simTime - info.dt).count(), ecm);
        const ssize_t size = answer_.size() * sizeof(double);
        if (recv(socket_, answer_.data(), size, MSG_WAITALL) != size) std::_Exit(0);
        Apply(ecm);
    }

  private:
    void Find(EntityComponentManager &ecm) {
        const Model vehicle(world_.ModelByName(ecm, vehicle_name_));
        if (!vehicle.Valid(ecm)) return;  // it is yet to be spawned
        link_ = Link(vehicle.LinkByName(ecm, "base_link"));
        if (!link_.Valid(ecm)) {
            gzerr << "The vehicle's model has no base_link" << std::endl;
            std::_Exit(1);
        }
        link_.EnableVelocityChecks(ecm);
        for (Entity part : ecm.Descendants(vehicle.Entity()))
            if (ecm.Component<components::Collision>(part)) {
                ecm.CreateComponent(part, components::ContactSensorData());
                collisions_.push_back(part);
            }
        for (const auto &name : solid_names_) {
            solids_.emplace_back(world_.ModelByName(ecm, name));
            solid_numbers_[solids_.back().Entity()] = solids_.size() - 1;
        }
        wind_ = ecm.EntityByComponents(components::Wind());
    }

    void NoteMotors(const gz::msgs::Actuators &motors) {
        std::lock_guard lock(mutex_);
        unanswered_ = 0;
        is_flying_ = motors.velocity_size() && motors.velocity(0) > 0;
        motors_came_.notify_one();
    }

    // Gazebo does not wait for PX4 by itself, so a busy computer would leave the motors unsteered.
    void AwaitMotors() {
        std::unique_lock lock(mutex_);
        if (is_flying_ && unanswered_ > 0)
            motors_came_.wait_for(lock, unanswered_ == 1 ? FIRST_PATIENCE : SECOND_PATIENCE,
                                  [&] { return unanswered_ == 0; });
        if (++unanswered_ > 3) is_flying_ = false;
    }

    void Tell(double t_s, const EntityComponentManager &ecm) {
        double on_floor = 0, touched = -1;  // the floor is the last solid
        for (Entity part : collisions_) {
            const auto &contacts = ecm.Component<components::ContactSensorData>(part)->Data();
            for (const auto &contact : contacts.contact())
                for (Entity side : {contact.collision1().id(), contact.collision2().id()}) {
                    const auto found = solid_numbers_.find(topLevelModel(side, ecm));
                    if (found == solid_numbers_.end()) continue;
                    if (found->second + 1 == solids_.size()) on_floor = 1;
                    else touched = found->second;
                }
        }
        const Pose3d pose = worldPose(link_.Entity(), ecm);
        const auto &p = pose.Pos();
        const auto &q = pose.Rot();
        const Vector3d v = link_.WorldLinearVelocity(ecm).value_or(Vector3d::Zero);
        const Vector3d w = q.RotateVectorReverse(link_.WorldAngularVelocity(ecm).value_or(Vector3d::Zero));
        const double state[] = {t_s,   p.X(), p.Y(), p.Z(), v.X(), v.Y(), v.Z(),    q.W(),
                                q.X(), q.Y(), q.Z(), w.X(), w.Y(), w.Z(), on_floor, touched};
        if (send(socket_, state, sizeof state, MSG_NOSIGNAL) != sizeof state) std::_Exit(0);
    }

    void Apply(EntityComponentManager &ecm) {
        const double *a = answer_.data();
        ecm.SetComponentData<components::WorldLinearVelocity>(wind_, Vector3d(a[0], a[1], a[2]));
        const Vector3d push_n(a[3], a[4], a[5]), twist_n_m(a[6], a[7], a[8]);
        if (push_n != Vector3d::Zero || twist_n_m != Vector3d::Zero)
            link_.AddWorldWrench(ecm, push_n, worldPose(link_.Entity(), ecm).Rot() * twist_n_m);
        placed_.resize((answer_.size() - HEAD) / POSE);
        for (size_t body = 0; body < placed_.size(); body++) {
            const double *b = a + HEAD + POSE * body;
            const std::vector<double> pose(b, b + POSE);
            if (pose != placed_[body])
                solids_[body].SetWorldPoseCmd(ecm, Pose3d(b[0], b[1], b[2], b[3], b[4], b[5], b[6]));
            placed_[body] = pose;
        }
    }

    World world_;
    Link link_;
    Entity wind_ = kNullEntity;
    std::string vehicle_name_;
    std::vector<std::string> solid_names_;  // those that move come first
    std::vector<Model> solids_;
    std::unordered_map<Entity, size_t> solid_numbers_;
    std::vector<Entity> collisions_;  // the vehicle's
    std::vector<double> answer_;
    std::vector<std::vector<double>> placed_;
    int socket_ = -1;

    std::mutex mutex_;
    std::condition_variable motors_came_;
    long unanswered_ = 0;  // steps since PX4 last set the motors
    bool is_flying_ = false;
    gz::transport::Node node_;  // last, so that no callback outlives the rest
};

}  // namespace ipc_offboard

GZ_ADD_PLUGIN(ipc_offboard::LabSystem, gz::sim::System, gz::sim::ISystemConfigure,
              gz::sim::ISystemPreUpdate)
