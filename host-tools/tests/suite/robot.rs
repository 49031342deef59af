//! `drumhead robot send`, to a robot on a pseudo-terminal that takes every pose.

#![cfg(unix)]

use crate::shell::Shell;
use drumhead::link::{self, MAX_FRAME, Receiver, Request, Response, Status};
use serialport::{SerialPort, TTYPort};
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// The port's name, and the positions that come there. The robot goes on until the port is dropped.
fn robot(shell: &Shell) -> (TTYPort, String, mpsc::Receiver<[f32; 2]>) {
    let ((mut own, port), (sender, positions)) = (TTYPort::pair().unwrap(), mpsc::channel());
    let mut status = Status::default();
    (status.table, status.channels) =
        (drumhead::Table::new(&shell.read("room.table")).unwrap().fingerprint(), 1);
    own.set_timeout(Duration::from_secs(60)).unwrap();
    std::thread::spawn(move || {
        let (mut receiver, mut byte) = (Receiver::new(), [0]);
        while own.read_exact(&mut byte).is_ok() {
            let Some(Ok((tag, request))) = receiver.push::<Request>(byte[0]) else { continue };
            if let Request::Pose { position, .. } = request {
                let _ = sender.send(position);
            }
            let response = if request == Request::Status { Response::Status(status) } else { Response::Done };
            let _ = own.write_all(link::encode(tag, &response, &mut [0; MAX_FRAME]).unwrap());
        }
    });
    let name = port.name().unwrap();
    (port, name, positions)
}

/// Sends a first line, and then a pose until it comes, and then the other lines, with standard input open all the while. Gives
/// the positions that came, without repeats, and the warnings.
fn send_live(first: &str, pose: &str, others: &[&str]) -> (Vec<[f32; 2]>, String) {
    let shell = Shell::with_room();
    let (_port, name, positions) = robot(&shell);
    let mut command = Command::new(env!("CARGO_BIN_EXE_drumhead"));
    command.arg("robot").arg(shell.path("room.table")).args([&name, "send", "-"]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    writeln!(input, "{first}").unwrap();
    // On a busy machine a pose may be dropped as late, so it is written until it comes.
    let one = (0..100).find_map(|_| {
        write!(input, "{pose}").unwrap();
        positions.recv_timeout(Duration::from_millis(200)).ok()
    });
    others.iter().for_each(|line| writeln!(input, "{line}").unwrap());
    drop(input);
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let mut all = Vec::from_iter(Some(one.unwrap()).into_iter().chain(positions.try_iter()));
    all.dedup();
    (all, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_pose_goes_out_while_standard_input_is_still_open() {
    assert_eq!(send_live("15:04:05.250 -> yaw,y,x", "15:04:05.350 -> 0.5,2,3\r", &[]).0, [[3.0, 2.0]]);
}

#[test]
fn a_live_pose_may_have_a_decimal_comma() {
    assert_eq!(send_live("x;y;yaw", "2,5;1,25;0\n", &[]).0, [[2.5, 1.25]]);
}

#[test]
fn a_stray_line_among_live_poses_is_reported_and_not_sent() {
    let (positions, warnings) = send_live("x,y,yaw", "2,1,0\n", &["3 2 1", "2,1,0", "battery low", "2,1,0"]);
    assert_eq!(positions, [[2.0, 1.0]]);
    assert!(warnings.contains("skipped"), "{warnings}");
}

#[test]
fn paced_poses_wait_for_their_times() {
    let shell = Shell::with_room();
    let (_port, name, positions) = robot(&shell);
    shell.write("poses", "t,x,y,yaw\n10,nan,nan,nan\n10.3,50,1,0\n10.6,2,1,0\n11,3,1,0\n");
    let start = Instant::now();
    shell.ok(&format!("robot room.table {name} send poses --pace"));
    assert!(start.elapsed() >= Duration::from_secs(1) && positions.try_iter().count() > 0);
}
